"""Answers in pandas, Polars, Arrow, Jupyter and rdflib."""

import csv
import io
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pyarrow as pa
import pytest
import rdflib
from rdflib.plugins.sparql import prepareQuery

import obda
from tests.support.databases import EX

E = rdflib.Namespace(EX)
COLUMNS = {
    "whole": ("BIGINT", 2**62 + 1, 2**62 + 1, pa.int64(), "Int64"),
    "price": ("NUMERIC(8, 2)", "19.99", Decimal("19.99"), pa.decimal128(38, 2), "float64"),
    "ratio": ("DOUBLE PRECISION", 0.1, 0.1, pa.float64(), "float64"),
    "flag": ("BOOLEAN", True, True, pa.bool_(), "boolean"),
    "day": ("DATE", "1066-10-14", date(1066, 10, 14), pa.date32(), "datetime64[s]"),
    "clock": ("TIME", "12:30:00", time(12, 30), pa.time64("us"), "object"),
    "stamp": (
        "TIMESTAMP",
        "2020-01-02 03:04:05.5",
        datetime(2020, 1, 2, 3, 4, 5, 500000),
        pa.timestamp("us"),
        "datetime64[us]",
    ),
    "instant": (
        "TIMESTAMPTZ",
        "2020-01-02 03:00:00+01:00",
        datetime(2020, 1, 2, 2, tzinfo=UTC),
        pa.timestamp("us", "UTC"),
        "datetime64[us, UTC]",
    ),
    "bytes": ("BYTEA", b"\0\xff", b"\0\xff", pa.binary(), "object"),
    "name": ("TEXT", "007", "007", pa.string(), "string"),
}
ALL = f"SELECT * {{ ?x a :A {' '.join(f'OPTIONAL {{ ?x :{name} ?{name} }}' for name in COLUMNS)} }} ORDER BY ?x"


@pytest.fixture(scope="module")
def kb(shared_db):
    shared_db.run(f"CREATE TABLE t (id INTEGER PRIMARY KEY, {', '.join(f'{n} {c[0]}' for n, c in COLUMNS.items())})")
    shared_db.insert("t", [(1, *(c[1] for c in COLUMNS.values())), (2, *[None] * len(COLUMNS))])
    shared_db.run("CREATE TABLE many (id INTEGER PRIMARY KEY)")
    shared_db.insert("many", [(n,) for n in range(12_000)])
    target = ":r{id} a :A ; " + " ; ".join(f":{name} {{{name}}}" for name in COLUMNS) + " ."
    return shared_db.connect(
        (target, "SELECT * FROM t"), (":m{id} :n {id} .", "SELECT * FROM many"), ontology=":A rdfs:subClassOf :B ."
    )


def test_each_column_has_its_type_and_its_nulls(kb):
    result = kb.query(ALL)
    expected = {"x": [EX + "r1", EX + "r2"]} | {name: [column[2], None] for name, column in COLUMNS.items()}
    table, frame = result.to_arrow(), result.to_pandas()
    assert table.to_pydict() == result.to_polars().to_dict(as_series=False) == expected
    assert table.schema.types[1:] == [column[3] for column in COLUMNS.values()]
    assert [str(dtype) for dtype in frame.dtypes][1:] == [column[4] for column in COLUMNS.values()]
    assert (frame.whole[0], frame.price[0], frame.day[0].date()) == (2**62 + 1, 19.99, date(1066, 10, 14))
    assert frame.iloc[1].isna().sum() == len(COLUMNS)


def test_an_empty_answer_keeps_its_types(kb):
    result = kb.query("SELECT ?whole ?day ?never { ?x :whole ?whole ; :day ?day FILTER(?whole < 0) }")
    assert result.to_arrow().schema.types == [pa.int64(), pa.date32(), pa.string()]
    assert result.to_pandas().shape == result.to_polars().shape == (0, 3)


@pytest.mark.parametrize(
    ("terms", "values"),
    [
        ("1 2.5", [Decimal(1), Decimal("2.5")]),
        ("1 2.5E0", [1.0, 2.5]),
        (f"{2**70}", [Decimal(2**70)]),
        (f"{10**40 + 1}", [str(10**40 + 1)]),
        (f"{2**62 + 1} 1E0", ["1E0", str(2**62 + 1)]),
        ("1 'a'@en :r", ["1", "a", EX + "r"]),
        ("'2020-01-01+02:00'^^xsd:date", ["2020-01-01+02:00"]),
        ("'2020-01-01T00:00:00.1234567'^^xsd:dateTime", ["2020-01-01T00:00:00.1234567"]),
        ("'1_0'^^xsd:integer", ["1_0"]),
    ],
)
def test_no_value_is_changed_to_fit_a_type(kb, terms, values):
    result = kb.query(f"SELECT * {{ VALUES ?v {{ {terms} }} }}")
    for found in (result.to_arrow()["v"].to_pylist(), result.to_polars()["v"].to_list()):
        assert sorted(found) == values and type(found[0]) is type(values[0])


def test_pandas_keeps_a_decimal_that_a_float_would_round(kb):
    assert kb.query("SELECT (1 / 3 AS ?v) {}").to_pandas().v[0] == Decimal("0.333333333333333333")


def test_other_forms_as_tables(kb):
    assert kb.query("ASK {}").to_arrow().to_pydict() == {"ask": [True]}
    assert kb.query("CONSTRUCT WHERE { ?x :name ?n }").to_polars().rows() == [(EX + "r1", EX + "name", "007")]


def test_a_missing_library_is_named(kb, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(obda.ConfigurationError, match=r"needs pyarrow.*\[arrow\]"):
        kb.query("ASK {}").to_arrow()


def test_a_notebook_shows_text_and_leaves_the_rows(kb):
    html = kb.query("SELECT * { VALUES ?v { '<b>' <javascript:x> :r } }")._repr_html_()
    assert "&lt;b&gt;" in html and html.count("<a ") == 1 and "3 rows" in html
    result = kb.query("SELECT * { ?x :n ?n }")
    assert "The first 25 rows" in result._repr_html_()
    assert len(list(result)) == 12_000 and "The first 25 rows" in result._repr_html_()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1", "a;=1", "a\n=1"])
def test_a_spreadsheet_gets_no_formula(kb, text):
    written = kb.query("SELECT ?v {  BIND(?t AS ?v) }", bindings={"t": text}).serialize("spreadsheet")
    ((cell,),) = list(csv.reader(io.StringIO(written, newline="")))[1:]
    assert cell.replace("'", "") == text
    assert not any(part.lstrip().startswith(tuple("=+-@")) for part in cell.replace("\n", ";").split(";"))


@pytest.mark.parametrize(("format", "name"), [("ttl", "turtle"), ("xml", "xml"), ("jsonld", "json-ld"), ("nt", "nt")])
def test_a_large_graph_streams_in_each_format(kb, format, name):
    pieces = list(kb.query("CONSTRUCT WHERE { ?x :n ?n }").stream(format))
    assert len(pieces) > 2 and len(rdflib.Graph().parse(data="".join(pieces), format=name)) == 12_000
    assert not rdflib.Graph().parse(data=kb.query("CONSTRUCT WHERE { :r1 :n ?n }").serialize(format), format=name)


def test_the_graph_reads_the_database(kb):
    graph = kb.graph()
    assert set(graph.subjects(rdflib.RDF.type, E.B)) == {E.r1, E.r2}
    assert graph.value(E.r1, E.name) == rdflib.Literal("007")
    assert (E.r1, E.name, rdflib.Literal("007")) in graph and (E.r2, E.name, None) not in graph
    assert set(graph.predicate_objects(E.r2)) == {(rdflib.RDF.type, E.A), (rdflib.RDF.type, E.B)}
    assert list(graph.subject_predicates(rdflib.Literal(11_999))) == [(E.m11999, E.n)]
    assert set(graph.objects(E.r2, rdflib.RDF.type / rdflib.RDFS.subClassOf)) == {E.A, E.B}
    assert graph and len(graph) == len(set(graph)) > 12_000


def test_the_graphs_queries_go_to_the_database(kb):
    graph = kb.graph()
    assert [row.x for row in graph.query("q(?x) :- B(?x), name(?x, _)")] == [E.r1]
    prepared = prepareQuery("SELECT ?n ?none { ?x my:name ?n }", initNs={"my": E})
    assert list(graph.query(prepared, initBindings={"x": E.r1})) == [(rdflib.Literal("007"), None)]
    assert graph.query("ASK { my:r1 a my:B }", initNs={"my": E}).askAnswer
    assert len(graph.query("CONSTRUCT WHERE { ?x a :B }").graph) == 2


def test_the_graph_is_read_only(kb):
    graph = kb.graph()
    triple = (E.a, E.b, E.c)
    for change in (
        graph.add,
        graph.remove,
        graph.set,
        lambda _: graph.update("CLEAR ALL"),
        lambda t: graph.__iadd__([t]),
    ):
        with pytest.raises(obda.UnsupportedError, match="read-only"):
            change(triple)


def test_threads_that_translate_at_once_get_what_one_gets(sample):
    queries = [path.read_text() for path in (sample / "queries").iterdir()] + [
        "SELECT * { ?s ?p ?o FILTER(!isBlank(?o)) }"
    ]

    def rows(connection, query):
        return sorted(connection.query(query).serialize("tsv").splitlines())

    interval = sys.getswitchinterval()
    with obda.connect(sample / "obda.toml") as alone, obda.connect(sample / "obda.toml") as shared:
        expected = [rows(alone, query) for query in queries]
        sys.setswitchinterval(1e-5)
        try:
            with ThreadPoolExecutor(16) as pool:
                assert list(pool.map(lambda query: rows(shared, query), queries * 3)) == expected * 3
        finally:
            sys.setswitchinterval(interval)
