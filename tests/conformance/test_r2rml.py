"""The W3C R2RML test cases. Each graph is materialised by the command, and read back through a query too."""

import re

import pyoxigraph as ox
import pytest

import obda
from obda.rdf.reading import Graph
from tests.conformance.manifests import parse_solutions, rows_of, triples_in
from tests.support.commands import run_obda
from tests.support.corpus import CORPUS, needs_corpus
from tests.support.isomorphism import assert_same_rows

pytestmark = needs_corpus

_BASE = "http://example.com/base/"
_TEST = "http://purl.org/NET/rdb2rdf-test#"
_EVERYTHING = "SELECT * WHERE { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"
_NOT_ON_SQLITE = {
    "R2RMLTC0002f": "SQLite does not tell names in quotes from names without, so the mapping is not wrong there",
    "R2RMLTC0018a": "SQLite does not pad a CHAR(n) value, so the padded names are not in the database",
}


def read_cases():
    graph = Graph(triples_in(CORPUS / "r2rml" / "manifest.ttl"))
    for node in graph.subjects():
        if mapping := graph.value(node, _TEST + "mappingDocument"):
            folder = CORPUS / "r2rml" / node.value.rpartition("#")[2]
            script = graph.value(graph.value(node, _TEST + "database"), _TEST + "sqlScriptFile").value
            valid = graph.value(node, _TEST + "hasExpectedOutput").value == "true"
            output = folder / graph.value(node, _TEST + "output").value if valid else None
            yield pytest.param(script, folder / mapping.value, output, id=folder.name)


CASES = list(read_cases()) if CORPUS else []


def load(db, script):
    text = (CORPUS / "r2rml" / "databases" / script.replace("d016", "d016-postgresql")).read_text(encoding="utf-8")
    if db.name == "sqlite":
        text = re.sub(r"'\\x(\w+)'", r"X'\1'", re.sub(r"(?i)DROP TABLE[^;]*;", "", text))
    db.run(text)


def quads_of(db, mapping):
    with obda.connect(db.url, mapping=mapping, base_iri=_BASE, strict=True) as connection:
        return parse_solutions(connection.query(_EVERYTHING).serialize("json"), "srj")


def test_every_case_of_the_manifest_is_found():
    assert (len(CASES), sum(case.values[2] is None for case in CASES)) == (62, 12)


@pytest.mark.parametrize(("script", "mapping", "output"), CASES)
def test_case(db, script, mapping, output, request):
    if db.name == "sqlite" and mapping.parent.name in _NOT_ON_SQLITE:
        request.applymarker(pytest.mark.xfail(reason=_NOT_ON_SQLITE[mapping.parent.name]))
    load(db, script)
    written = db.folder / "graph.nq"
    done = run_obda("materialize", "--strict", "--db-url", db.url, "-m", mapping, "--base-iri", _BASE, "-o", written)
    if output is None:
        assert (done.status, done.err[:7], written.exists()) == (1, "error: ", False)
        with pytest.raises((obda.MappingError, obda.DataError)):
            quads_of(db, mapping)
        return
    expected = rows_of(set(ox.parse(path=output)))
    assert done.status == 0, done.err
    assert_same_rows(rows_of(ox.parse(path=written)), expected)
    assert_same_rows(quads_of(db, mapping), expected)
