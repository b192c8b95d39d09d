"""A contender in a process of its own, so that obda and Ontop are started, warmed and timed by the same code.

A request is a line of three fields with tabs between them: `translate` or `run`, the query's file, and a file for the
TSV if it is wanted. The reply is `ok SECONDS` or `error MESSAGE`. One reply comes unasked, when the process is ready.
"""

import os
import re
import select
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Self

from benchmarks.databases import Databases, cancel_statements
from benchmarks.figures import Fault, Start

_START_SECONDS = 180
_WARM_UP_SECONDS = 20


@dataclass(frozen=True)
class Command:
    arguments: Sequence[str | Path]
    environment: Mapping[str, str] = field(default_factory=dict)


def obda_command(url: str, mapping: Path, ontology: Path | None = None) -> Command:
    files = [mapping, ontology] if ontology else [mapping]
    return Command([sys.executable, "-m", "benchmarks.obda_engine", *files], {"OBDA_BENCH_URL": url})


class Engine:
    def __init__(self, command: Command, databases: Databases, timeout: float, warm_up: Sequence[str] = ()) -> None:
        self._command = command
        self._databases = databases
        self._timeout = timeout
        self._warm_up = list(warm_up)
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        try:
            self.start = self._launch()
        except BaseException:
            self._stop()
            raise
        return self

    def __exit__(self, *_exception: object) -> None:
        self._stop()

    def translate(self, query: str) -> float:
        return self._ask("translate", query)

    def run(self, query: str) -> float:
        """Seconds from the query's text to the last byte of TSV."""
        return self._ask("run", query)

    def run_and_keep(self, query: str) -> tuple[float, str]:
        output = self._databases.folder / "answer.tsv"
        return self._ask("run", query, str(output)), output.read_bytes().decode()

    def peak_memory(self) -> int:
        """Resident bytes. Without /proc it is the present size, as `getrusage` would count the parent's pages too."""
        if self._process is None:
            return 0
        with suppress(OSError):
            return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self._process.pid}/status").read_text())[0])
        return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(self._process.pid)]))

    def _launch(self) -> Start:
        launched = monotonic()
        self._process = subprocess.Popen(
            self._command.arguments,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **self._command.environment},
            bufsize=0,
        )
        connect = self._reply(_START_SECONDS)
        start = Start(monotonic() - launched, connect, self.peak_memory())
        end = monotonic() + _WARM_UP_SECONDS
        for done, query in enumerate(self._warm_up):
            if monotonic() > end:
                break
            with suppress(Fault):
                self._ask("run", query, timeout=_WARM_UP_SECONDS)
            if self._process is None:  # That query used up the time, so the warm-up ends before it.
                del self._warm_up[done:]
                return self._launch()
        return start

    def _ask(self, request: str, query: str, output: str = "", timeout: float | None = None) -> float:
        if self._process is None:
            self._launch()
        assert self._process is not None and self._process.stdin is not None
        file = self._databases.folder / "query.rq"
        file.write_text(query, encoding="utf-8")
        with suppress(BrokenPipeError):  # The missing reply reports it.
            self._process.stdin.write(f"{request}\t{file}\t{output}\n".encode())
        return self._reply(timeout or self._timeout)

    def _reply(self, timeout: float) -> float:
        assert self._process is not None and self._process.stdout is not None
        in_time = select.select([self._process.stdout], [], [], timeout)[0]
        line = self._process.stdout.readline().decode(errors="replace") if in_time else ""
        if not line:  # The next request gets a new process, warmed again.
            self._stop()
            cancel_statements(self._databases.postgres)
            raise Fault("error", "the process ended") if in_time else Fault("timeout")
        status, _, detail = line.partition(" ")
        if status != "ok":
            raise Fault("error", detail)
        return float(detail)

    def _stop(self) -> None:
        if self._process is not None:
            with self._process:
                self._process.kill()
            self._process = None
