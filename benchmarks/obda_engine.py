"""obda behind the protocol of `engine.py`. It imports little else, because its start-up and memory are measured."""

import os
import sys
from collections import deque
from pathlib import Path
from time import perf_counter

import psycopg  # noqa: F401  # `connect` would import it, and importing is not what grows with the mapping.

from obda import Connection, Error, connect


def _run(kb: Connection, query: str, output: str) -> float:
    start = perf_counter()
    pieces = deque(kb.query(query).stream("tsv"), maxlen=None if output else 0)
    seconds = perf_counter() - start
    if output:
        Path(output).write_bytes("".join(pieces).encode())
    return seconds


def _report(error: Error) -> None:
    print("error", *str(error).split(), flush=True)


def main(mapping: str, ontology: str | None = None) -> None:
    start = perf_counter()
    try:
        kb = connect(os.environ["OBDA_BENCH_URL"], mapping, ontology)
    except Error as error:
        _report(error)
        return
    print("ok", perf_counter() - start, flush=True)
    for line in sys.stdin:
        request, file, output = line.removesuffix("\n").split("\t")
        query = Path(file).read_text(encoding="utf-8")
        try:
            seconds = sum(kb.explain(query).timings.values()) if request == "translate" else _run(kb, query, output)
            print("ok", seconds, flush=True)
        except Error as error:
            _report(error)


if __name__ == "__main__":
    main(*sys.argv[1:])
