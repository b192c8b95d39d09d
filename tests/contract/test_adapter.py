"""What every adapter must do. It is short enough to run on Spark each time."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import rdflib

import obda
from tests.support.databases import EX, answers, bag, kinds, listed

kind = kinds("duckdb", "spark")

SCHEMA = """
CREATE TABLE dept (id INTEGER PRIMARY KEY, "Name" VARCHAR(20) NOT NULL);
CREATE TABLE person (id BIGINT PRIMARY KEY, name TEXT, pay DECIMAL(9, 2), height DOUBLE PRECISION, born DATE,
    seen TIMESTAMP, active BOOLEAN, dept INTEGER REFERENCES dept (id), boss BIGINT);
CREATE TABLE visit (person INTEGER);
CREATE TABLE number (n INTEGER);
INSERT INTO dept VALUES (1, 'R&D é'), (2, 'Sales');
INSERT INTO person VALUES (1, 'Ann', 10.50, 1.7, '1990-01-02', '2020-03-29 02:30:00.25', TRUE, 1, 2),
    (2, 'ann ', 0.10, NULL, NULL, NULL, FALSE, 1, 3), (3, 'Åse', 20, 1e-7, '0987-12-31', NULL, NULL, NULL, 1);
INSERT INTO visit VALUES (1), (1), (NULL);
"""
MAPPING = [
    (
        ":p{id} a :Person ; :name {name} ; :pay {pay} ; :height {height} ; :born {born} ; :seen {seen} ; "
        ":active {active} ; :in :d{dept} ; :boss :p{boss} .",
        "SELECT * FROM person",
    ),
    (':d{id} :page :dept/{"Name"} .', 'SELECT id, "Name" FROM dept'),
    (":p{person} a :Visitor .", "SELECT person FROM visit"),
    (":d{dept} :size {size} .", 'SELECT dept, COUNT(*) AS "size" FROM person GROUP BY dept'),
    (":n{n} :value {n} .", "SELECT n FROM number"),
]
ONTOLOGY = (
    ":Visitor rdfs:subClassOf :Guest . :Person rdfs:subClassOf [ owl:onProperty :in ; owl:someValuesFrom :Dept ] ."
)
ENDLESS = "SELECT (COUNT(*) AS ?n) { [] :value ?a . [] :value ?b . [] :value ?c FILTER(?a * 1e0 + ?b < ?c) }"


@pytest.fixture(scope="module")
def db(shared_db):
    shared_db.run(SCHEMA)
    shared_db.run(f"INSERT INTO number VALUES {', '.join(f'({n})' for n in range(4500))}")
    return shared_db


@pytest.fixture(scope="module")
def kb(db):
    return db.connect(*MAPPING, ontology=ONTOLOGY)


def test_values_come_in_their_canonical_forms(kb):
    query = "SELECT ?a ?b ?c ?d ?e { :p1 :pay ?a ; :height ?b ; :born ?c ; :seen ?d ; :active ?e }"
    forms = "10.5^^decimal", "1.7E0^^double", "1990-01-02^^date", "2020-03-29T02:30:00.25^^dateTime", "true^^boolean"
    assert listed(kb, query) == [forms]
    built = "SELECT (CONCAT('', STR(?o)) AS ?text) { :p1 :pay|:height|:born|:seen|:active ?o }"
    assert answers(kb, built) == bag(*(f'"{form.partition("^")[0]}"' for form in forms))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?x { ?x a :Guest }", [":p1"]),
        ("SELECT ?x { ?x :in [ a :Dept ] } ORDER BY ?x", [":p1", ":p2", ":p3"]),
        ("SELECT ?x { ?x :name 'Ann' }", [":p1"]),
        ("SELECT ?n { [] :name ?n } ORDER BY DESC(?n) OFFSET 1", ['"ann "', '"Ann"']),
        (
            "SELECT DISTINCT ?b { ?x a :Person OPTIONAL { ?x :born ?b } } ORDER BY ?b LIMIT 2",
            [None, "0987-12-31^^date"],
        ),
        ("SELECT ?x { ?x a :Person FILTER NOT EXISTS { ?x :height [] } }", [":p2"]),
        ("SELECT ?x { ?x a :Person MINUS { ?x :active ?a } }", [":p3"]),
        ("SELECT ?n { VALUES (?x ?n) { (:p1 1) (:p9 2) } ?x a :Person }", ["1^^integer"]),
        ("SELECT (SUM(?p) AS ?s) (AVG(?p) AS ?a) { [] :pay ?p }", [("30.6^^decimal", "10.2^^decimal")]),
        ("SELECT (?p * ?p / 3 AS ?x) { :p2 :pay ?p }", ["0.003333333333333333^^decimal"]),
        ("SELECT (GROUP_CONCAT(UCASE(?n); separator='|') AS ?all) { [] :name ?n }", ['"ANN|ANN |ÅSE"']),
        ("SELECT ?x { ?x :name ?n FILTER REGEX(?n, '^å\\\\w+$', 'i') }", [":p3"]),
        ("SELECT ?x { ?x :seen ?t FILTER(?t > '2020-03-29T03:00:00+01:00'^^xsd:dateTime) }", [":p1"]),
        ("SELECT ?p { :d1 :page ?p FILTER CONTAINS(STR(?p), '%26') }", [":dept/R%26D%20é"]),
        ("SELECT ?n { :d1 :size ?n }", ["2^^integer"]),
    ],
)
def test_answers(kb, query, expected):
    assert listed(kb, query) == expected


def test_text_stays_text(kb):
    text = "'\"`\\ ${env:HOME} :a ? %s {x} --\n;"
    ((found,),) = kb.query("SELECT DISTINCT (CONCAT(?n, ?text) AS ?x) { :p1 :name ?n }", bindings={"text": text})
    assert str(found) == "Ann" + text


def test_recursion_ends_on_a_cycle_or_is_refused_by_name(db, kb):
    query = "SELECT ?x { :p1 :boss+ ?x }"
    if db.name == "spark":
        with pytest.raises(obda.UnsupportedError, match="Spark cannot run the recursion"):
            kb.query(query)
    else:
        assert answers(kb, query) == bag(":p1", ":p2", ":p3")


def test_a_large_number_is_exact_or_refused_by_name(db, kb):
    query = "SELECT (?p * 9000000000000000000 AS ?x) { :p3 :pay ?p }"
    if db.name in ("duckdb", "spark"):
        with pytest.raises(obda.LimitError, match="19 digits before the point"):
            listed(kb, query)
    else:
        assert listed(kb, query) == ["180000000000000000000^^decimal"]


def test_an_iri_with_a_number_too_large_for_its_column_matches_nothing(kb):
    iri = ":p" + "9" * 45
    assert listed(kb, f"SELECT ?n {{ {iri} :name|:pay ?n }}") == []
    assert listed(kb, f"SELECT ?x {{ ?x a :Guest FILTER(?x IN ({iri}, :p1)) }}") == [":p1"]
    assert listed(kb, f"SELECT ?x {{ ?x :boss {iri} . {iri} :name [] }}") == []
    given = {"x": rdflib.URIRef(iri.replace(":", EX))}
    assert listed(kb, "SELECT ?x ?p ?o { ?x ?p ?o }", bindings=given) == []


def test_results_stream_side_by_side_and_in_threads(kb):
    query = "SELECT ?v { ?n :value ?v } ORDER BY ?v"
    pairs = [(int(a), int(b)) for (a,), (b,) in zip(kb.query(query), kb.query(query), strict=True)]
    assert pairs == [(n, n) for n in range(4500)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda n: listed(kb, f"SELECT ?v {{ :n{n} :value ?v }}"), (1, 2, 3))) == [
            [f"{n}^^integer"] for n in (1, 2, 3)
        ]


def test_a_timeout_stops_the_statement(kb):
    with pytest.raises(obda.QueryTimeoutError):
        listed(kb, ENDLESS, timeout=1)
    assert listed(kb, "SELECT ?x { ?x a :Guest }") == [":p1"]


def test_explain_has_the_databases_plan(kb):
    why = kb.explain("SELECT ?x ?p { ?x :in [ :page ?p ] }", analyze=True)
    assert why.rows == 2 and why.plan_tree[0].title in why.plan


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("SELECT id FROM persn", r"persn.*Did you mean person\?"),
        ('SELECT "nmae" AS id FROM person GROUP BY 1', r"nmae.*Did you mean name\?"),
        ("DELETE FROM visit", "must be a query that only reads"),
        ("SELECT 1 AS id; DELETE FROM visit", "exactly one SQL query"),
        ("WITH x AS (SELECT 1) INSERT INTO visit SELECT * FROM x", "its source query fails"),
    ],
)
def test_a_bad_source_is_an_error_and_writes_nothing(db, source, message):
    with pytest.raises(obda.MappingError, match=f"(?s)mapping m1: .*{message}"):
        db.connect((":r{id} a :A .", source))
    assert db.fetch("SELECT COUNT(*) FROM visit") == [(3,)]


def test_a_declared_key_spares_a_join(db):
    mapping = (":n{n} :a {n} .", "SELECT n FROM number"), (":n{n} :b {n} .", "SELECT n FROM number WHERE n < 2")
    why = db.connect(*mapping, tables={"number": {"keys": [["n"]]}}).explain(
        "SELECT * { ?x :a ?a ; :b ?b }", analyze=True
    )
    assert why.rows == 2 and "JOIN" not in why.sql and "DISTINCT" not in why.sql


def test_bootstrap_check_and_materialize(db, tmp_path):
    with obda.connect(obda.bootstrap(db.url, tmp_path)) as connection:
        assert answers(connection, "SELECT ?p { [] visit:person ?p }") == bag("1^^integer", "1^^integer")
    connection = db.connect(MAPPING[2], tables={"visit": {"keys": [["person"]]}})
    assert [violation.kind for violation in connection.check()] == ["key"]
    assert db.connect(MAPPING[2]).materialize(tmp_path / "graph.nt").triples == 1
