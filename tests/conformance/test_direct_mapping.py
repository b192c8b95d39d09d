"""The W3C Direct Mapping test cases, in memory and through the files that bootstrap writes."""

import re

import pyoxigraph as ox
import pytest

import obda
from tests.conformance.manifests import rows_of
from tests.support.corpus import CORPUS, needs_corpus
from tests.support.isomorphism import assert_same_rows

pytestmark = needs_corpus

_BASE = "http://example.com/base/"
_NOT_ON_SQLITE = {"D018": "SQLite does not pad a CHAR(n) value, so the padded names are not in the database"}
_WITHOUT_A_GRAPH = {"D026"}  # It serves R2RML alone: it has rows, and its file is empty.
CASES = [f for f in sorted(CORPUS.glob("direct-mapping/D*")) if f.name not in _WITHOUT_A_GRAPH] if CORPUS else []


def respelled(script, kind):
    if kind == "postgresql":
        return re.sub(r"X'(\w+)'", r"'\\x\1'", re.sub(r"VARBINARY\(\d+\)", "BYTEA", script))
    # SQLite takes constraints only after the columns of CREATE TABLE.
    added = re.findall(r'ALTER TABLE ("\w+") ADD ([^;]+);', script)

    def table(match):
        parts = [*re.split(r",\s*\n", match[2]), *(constraint for name, constraint in added if name == match[1])]
        parts.sort(key=lambda part: bool(re.match(r"\s*(PRIMARY|FOREIGN|UNIQUE|CONSTRAINT)", part)))
        return f"CREATE TABLE {match[1]} ({', '.join(parts)});"

    script = re.sub(r"ALTER TABLE[^;]+;|--.*", "", re.sub(r"VARBINARY\(\d+\)", "BLOB", script))
    return re.sub(r'CREATE TABLE ("[^"]+")\s*\(([^;]*)\)\s*;', table, script)


def test_every_case_is_found():
    assert len(CASES) == 24


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case(db, case, request):
    if db.name == "sqlite" and case.name in _NOT_ON_SQLITE:
        request.applymarker(pytest.mark.xfail(reason=_NOT_ON_SQLITE[case.name]))
    db.run(respelled((case / "create.sql").read_text(encoding="utf-8"), db.name))
    expected = rows_of(set(ox.parse(path=case / "directGraph.ttl", base_iri=_BASE)))
    obda.bootstrap(db.url, db.folder)
    for mapping in (None, db.folder / "mapping.ttl"):
        with obda.connect(db.url, mapping=mapping) as connection:
            connection.materialize(db.folder / "graph.nt")
        assert_same_rows(rows_of(ox.parse(path=db.folder / "graph.nt")), expected)
