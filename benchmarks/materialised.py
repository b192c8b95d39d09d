"""Materialise, then query: the entailed graph in Oxigraph. It has no anonymous individuals, so obda uses none here."""

import multiprocessing
from collections.abc import Mapping
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

import pyoxigraph as ox

import obda
from benchmarks import answers
from benchmarks.against_floor import stream
from benchmarks.databases import Databases
from benchmarks.figures import Fault, Measure, WorkloadFigures
from benchmarks.timing import best, faults, timed
from benchmarks.workloads import Workload

_EXPORT_SECONDS = 240


def measure_materialised(
    workload: Workload, databases: Databases, queries: Mapping[str, str], figures: WorkloadFigures, timeout: float
) -> None:
    """Raises a `Fault` only if there is no graph."""
    file = databases.folder / "entailed.ttl"
    store = ox.Store()
    connect = partial(obda.connect, databases.postgres, workload.mapping, workload.ontology, existentials=False)
    with connect(invalid="skip") as kb, faults(_EXPORT_SECONDS):  # NPD has values that are not valid IRIs.
        export = timed(lambda: _export(kb, file))
    load = timed(lambda: store.bulk_load(path=file, format=ox.RdfFormat.TURTLE, lenient=True))
    figures.materialised = {"triples": len(store), "export": export, "load": load}
    with connect() as kb:
        for name, query in queries.items():
            try:
                with faults(timeout):
                    expected = answers.from_tsv(kb.query(query).serialize("tsv"))
                seconds = _in_a_child(store, query, expected, timeout)
                with faults(3 * timeout):
                    ours = best({Measure.NAMED: partial(stream, kb, query, "tsv", timeout)})
                figures.queries[name].seconds |= {Measure.OXIGRAPH: seconds, **ours}
            except Fault as fault:
                figures.queries[name].faults["Oxigraph"] = str(fault)


def _export(kb: obda.Connection, file: Path) -> None:
    # The terms of TSV are Turtle's, so a row needs only a full stop. The header becomes a comment.
    with file.open("w", encoding="utf-8") as output:
        output.write("#")
        for piece in kb.query("SELECT ?s ?p ?o WHERE { ?s ?p ?o }").stream("tsv"):
            output.write(piece.replace("\n", " .\n"))


def _tsv(store: ox.Store, query: str) -> bytes:
    solutions = store.query(query)
    assert isinstance(solutions, ox.QuerySolutions)
    return solutions.serialize(format=ox.QueryResultsFormat.TSV) or b""


def _answer_then_time(store: ox.Store, query: str, pipe: Connection) -> None:
    try:
        pipe.send(_tsv(store, query))
    except (SyntaxError, OSError, RuntimeError) as error:
        pipe.send(str(error))
        return
    pipe.recv()
    pipe.send(best({"": lambda: timed(lambda: _tsv(store, query))})[""])


def _in_a_child(store: ox.Store, query: str, expected: answers.Answer, timeout: float) -> float:
    """Oxigraph cannot be interrupted, but a fork that shares its store can be ended."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=_answer_then_time, args=(store, query, theirs))
    child.start()
    try:
        if not ours.poll(timeout):
            raise Fault("timeout")
        if isinstance(reply := ours.recv(), str):
            raise Fault("error", reply)
        answers.check(query, answers.from_tsv(reply.decode()), expected)
        ours.send("agreed")
        if not ours.poll(3 * timeout):
            raise Fault("timeout")
        return float(ours.recv())
    finally:
        child.kill()
        child.join()
