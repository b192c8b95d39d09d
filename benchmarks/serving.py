"""Requests per second and latency of the endpoint, under a mixed LUBM load on loopback."""

import http.client
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import quantiles

from benchmarks.answers import check, from_tsv
from benchmarks.databases import Databases
from benchmarks.figures import Fault, LoadFigures
from benchmarks.ontop import jdbc_options
from benchmarks.workloads import Workload
from tests.support import load
from tests.support.postgres_server import free_port
from tests.support.server import serving

_CLIENTS = (1, 32)
_SECONDS = 6
_START_SECONDS = 120


def measure_obda_endpoint(workload: Workload, databases: Databases) -> tuple[list[LoadFigures], dict[str, bytes]]:
    """Also gives the answers, for others to agree with."""
    found: list[LoadFigures] = []
    for workers in (1, 2):
        options = "--db-url", databases.postgres, "-m", workload.mapping, "-t", workload.ontology, "--workers", workers
        with serving(*options) as server:
            answers = _answers(server.port, workload)
            found += _under_load(f"obda, {workers} worker{'s' * (workers > 1)}", server.port, answers, warm_up=2)
    return found, answers


def measure_ontop_endpoint(
    program: Path, workload: Workload, databases: Databases, expected: dict[str, bytes]
) -> list[LoadFigures]:
    with _ontop_endpoint(program, workload, databases) as port:
        answers = _answers(port, workload)
        for query, tsv in answers.items():
            check(query, from_tsv(tsv.decode()), from_tsv(expected[query].decode()))
        return list(_under_load("Ontop", port, answers, warm_up=30))  # A JVM compiles as it runs.


def _answers(port: int, workload: Workload) -> dict[str, bytes]:
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=_START_SECONDS)) as connection:
        return {query: load.ask(connection, query).read() for query in workload.queries().values()}


def _under_load(name: str, port: int, answers: dict[str, bytes], warm_up: float) -> Iterator[LoadFigures]:
    fingerprints = {query: load.fingerprint(tsv) for query, tsv in answers.items()}
    load.run_load(port, fingerprints, ["plain"] * max(_CLIENTS), warm_up)
    for clients in _CLIENTS:
        start = time.perf_counter()
        tally = load.run_load(port, fingerprints, ["plain"] * clients, _SECONDS)
        if set(tally.outcomes) != {"right"}:
            raise Fault("differs", f"{name} under load: {dict(tally.outcomes)}")
        cuts = quantiles(tally.seconds, n=100)
        yield LoadFigures(name, clients, len(tally.seconds) / (time.perf_counter() - start), cuts[49], cuts[98])


@contextmanager
def _ontop_endpoint(program: Path, workload: Workload, databases: Databases) -> Iterator[int]:
    port = free_port()
    jdbc, user, password = jdbc_options(databases.postgres)
    properties = databases.folder / "ontop.properties"
    properties.write_text(f"jdbc.url={jdbc}\njdbc.user={user}\njdbc.password={password}\n", encoding="utf-8")
    command = [program, "endpoint", "-m", workload.mapping, "-t", workload.ontology, "-p", properties, f"--port={port}"]
    environment = os.environ | {"SERVER_ADDRESS": "127.0.0.1"}
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=environment) as process:
        try:
            end = time.monotonic() + _START_SECONDS
            while not _listens(port):
                if process.poll() is not None or time.monotonic() > end:
                    raise Fault("its endpoint did not start")
                time.sleep(0.2)
            yield port
        finally:
            process.terminate()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
