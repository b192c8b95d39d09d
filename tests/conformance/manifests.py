"""Reads the manifests and expected results of the W3C SPARQL suites."""

from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyoxigraph as ox

from obda.rdf.reading import Graph, parse_document
from obda.rdf.terms import IRI, BlankNode, Literal
from obda.rdf.vocabulary import TYPE
from tests.support.corpus import CORPUS

MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
QT = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
RS = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"
SD = "http://www.w3.org/ns/sparql-service-description#"


class Case(NamedTuple):
    name: str
    suite: str
    type: str
    query: Path
    data: list
    graphs: list
    result: Path | None
    regimes: set
    lax_cardinality: bool


def path_of(iri):
    return Path(url2pathname(urlsplit(iri.value).path))


def triples_in(path, blank_prefix="b"):
    return parse_document(path.read_text(encoding="utf-8"), path, AssertionError, blank_prefix).triples


@cache
def all_cases():
    return (
        [case for path in sorted(CORPUS.glob("sparql/*/*/manifest.ttl")) for case in _cases_in(path)] if CORPUS else []
    )


def _cases_in(path):
    graph = Graph(triples_in(path))

    def members(node, *predicates):
        values = [value for predicate in predicates for value in graph.values(node, predicate)]
        return [m for value in values for m in (graph.collection(value) if isinstance(value, BlankNode) else [value])]

    for entry in (entry for node in graph.subjects() for entry in members(node, MF + "entries")):
        action, result = graph.value(entry, MF + "action"), graph.value(entry, MF + "result")
        query = action if isinstance(action, IRI) else graph.value(action, QT + "query")
        if query:
            yield Case(
                f"{path.parent.parent.name}/{path.parent.name}/{entry.value.rpartition('#')[2]}",
                "entailment" if path.parent.name == "entailment" else path.parent.parent.name,
                graph.value(entry, TYPE).value.removeprefix(MF),
                path_of(query),
                graph.values(action, QT + "data"),
                graph.values(action, QT + "graphData"),
                result and path_of(result),
                {
                    m.value.rpartition("/")[2]
                    for m in members(action, SD + "entailmentRegime", SD + "EntailmentProfile")
                },
                graph.value(entry, MF + "resultCardinality") is not None,
            )


def from_oxigraph(term):
    if isinstance(term, ox.Literal):
        return Literal(term.value, term.datatype.value, term.language or "")
    return IRI(term.value) if isinstance(term, ox.NamedNode) else BlankNode(term.value)


def parse_solutions(data, extension):
    """A truth value, or a dictionary for each row."""
    solutions = ox.parse_query_results(data, ox.QueryResultsFormat.from_extension(extension))
    if isinstance(solutions, ox.QueryBoolean):
        return bool(solutions)
    names = [variable.value for variable in solutions.variables]
    return [{n: from_oxigraph(t) for n, t in zip(names, row, strict=True) if t is not None} for row in solutions]


def expected_result(path):
    """As `parse_solutions` gives it. A graph is rows of s, p and o."""
    if path.suffix in (".srx", ".srj", ".tsv"):
        return parse_solutions(path.read_bytes(), path.suffix[1:])
    triples = triples_in(path)
    graph = Graph(triples)
    result = next((t.subject for t in triples if t.object == IRI(RS + "ResultSet")), None)
    if result is None:
        return [{"s": s, "p": IRI(p), "o": o} for s, p, o in triples]
    if answer := graph.value(result, RS + "boolean"):
        return answer.value == "true"
    solutions = graph.values(result, RS + "solution")
    solutions.sort(key=lambda solution: int((graph.value(solution, RS + "index") or Literal("0")).value))
    return [
        {graph.value(b, RS + "variable").value: graph.value(b, RS + "value") for b in graph.values(s, RS + "binding")}
        for s in solutions
    ]


def rows_of(quads):
    """As solutions over ?s, ?p, ?o and, outside the default graph, ?g."""
    return [
        dict(zip("spo", map(from_oxigraph, quad.triple), strict=True))
        | ({"g": IRI(quad.graph_name.value)} if isinstance(quad.graph_name, ox.NamedNode) else {})
        for quad in quads
    ]
