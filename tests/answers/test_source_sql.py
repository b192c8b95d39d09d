"""Source queries and names, as real mappings have them."""

import pytest

import obda
from tests.support.databases import answers, bag, listed

AWKWARD = r"50% :x ?y \n 'q' $1 %s %(a)s {z}"


@pytest.fixture(scope="module")
def people(shared_db):
    shared_db.run("CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT, team INTEGER)")
    shared_db.insert("person", [(1, "Ann", 1), (2, AWKWARD, 1), (3, "Cy", 2), (4, None, None), (5, "", 2)])
    return shared_db


def in_sql(text):
    return "'" + text.replace("'", "''") + "'"


@pytest.mark.parametrize("column", ["name", "name || ''"], ids=["read into the plan", "opaque"])
def test_placeholder_and_escape_characters_in_source_sql_are_text(people, column):
    source = f"SELECT id FROM person WHERE {column} = {in_sql(AWKWARD)} AND name LIKE '50%'"
    assert listed(people.connect((":p{id} a :P .", source)), "SELECT ?x { ?x a :P }") == [":p2"]


def test_placeholder_and_escape_characters_in_a_constant_are_text(people):
    connection = people.connect((":p{id} :name {name} .", "SELECT * FROM person"))
    literal = '"' + AWKWARD.replace("\\", "\\\\") + '"'
    for query in (
        f"SELECT ?x {{ ?x :name {literal} }}",
        f"SELECT ?x {{ ?x :name ?n FILTER(CONTAINS(?n, {literal})) }}",
    ):
        assert listed(connection, query) == [":p2"]
    assert people.fetch(connection.explain(f"SELECT ?x {{ ?x :name {literal} }}").sql) == [(2,)]
    for text, expected in ((AWKWARD, [":p2"]), ("x' OR '1'='1", []), ("\\", []), ("nul\0", [])):
        assert listed(connection, "SELECT ?x { ?x :name ?n }", bindings={"n": text}) == expected


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("SELECT id, team AS n FROM person WHERE id = 1;", [(1, 1)]),
        ("SELECT id, team AS n FROM person WHERE id = 1 -- the first", [(1, 1)]),
        ("/* ; */ SELECT id, team + 0 AS n FROM person WHERE id = 1 ; -- don't", [(1, 1)]),
        ("SELECT id, team + 0 AS n -- a note\n  FROM person WHERE id = 1 /* end */", [(1, 1)]),
        ("WITH t AS (SELECT id, team AS n FROM person) SELECT * FROM t WHERE id = 3", [(3, 2)]),
        ("SELECT id, 7 AS n FROM person WHERE id = 1 UNION SELECT 9, team FROM person WHERE id = 3", [(1, 7), (9, 2)]),
        ("SELECT team AS id, COUNT(*) AS n FROM person GROUP BY team", [(1, 2), (2, 2)]),
        ("SELECT id, team AS n FROM person ORDER BY id LIMIT 2", [(1, 1), (2, 1)]),
        ("SELECT id, ROW_NUMBER() OVER (ORDER BY id DESC) AS n FROM person WHERE team = 2", [(3, 2), (5, 1)]),
        ("SELECT a.id, b.id AS n FROM person a JOIN person b ON a.team = b.team AND a.id < b.id", [(1, 2), (3, 5)]),
        ("SELECT a.id, b.team AS n FROM person a LEFT JOIN person b ON b.id = a.id + 4", [(1, 2)]),
        ("SELECT DISTINCT team AS id, team AS n FROM person WHERE id NOT IN (1, 2) AND team IS NOT NULL", [(2, 2)]),
        ("SELECT id, id AS n FROM person WHERE NOT (team = 1 OR id BETWEEN 4 AND 9)", [(3, 3)]),
        ("SELECT id, id AS n FROM person WHERE name NOT LIKE '%n%' AND id > -1", [(3, 3), (5, 5)]),
        ("SELECT id, id AS n FROM person WHERE team IS NULL", [(4, 4)]),
    ],
)
def test_source_query(people, source, expected):
    connection = people.connect((":p{id} :n {n} .", source))
    assert answers(connection, "SELECT * { ?x :n ?n }") == bag(*((f":p{i}", f"{n}^^integer") for i, n in expected))


def test_a_filter_is_not_pushed_below_a_limit_in_the_source(people):
    connection = people.connect((":p{id} :name {name} .", "SELECT * FROM person ORDER BY id LIMIT 1"))
    assert listed(connection, "SELECT ?x { ?x :name 'Cy' }") == []


def test_computed_columns_have_the_same_types_everywhere(people):
    source = "SELECT id, id > 1 AS b, name || '!' AS s, id * 2 AS i, id * 1.5 AS d FROM person WHERE id = 3"
    connection = people.connect((":p{id} :v {b}, {s}, {i}, {d} .", source))
    assert answers(connection, "SELECT ?v { ?x :v ?v }") == bag("true^^boolean", '"Cy!"', "6^^integer", "4.5^^decimal")


def test_formatted_sql_keeps_a_line_break_in_a_source_literal(people):
    connection = people.connect((":p{id} :s {s} .", "SELECT id, 'a\nb' || '' AS s FROM person WHERE id = 1"))
    assert people.fetch(connection.explain("SELECT ?s { ?x :s ?s }").sql) == [("a\nb",)]


def test_null_makes_no_triple_and_an_empty_string_is_a_value(people):
    connection = people.connect((':p{id} :name {name} ; :page :n/{name} ; :label "({name})" .', "SELECT * FROM person"))
    assert answers(connection, "SELECT ?o { :p4 ?p ?o }") == bag()
    assert answers(connection, "SELECT ?o { :p5 ?p ?o }") == bag('""', ":n/", '"()"')


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("SELECT id FROM persons", "mapping m1: its source query fails.*persons"),
        ("SELECT \"nmae\" || '' AS id FROM person", "mapping m1: its source query fails.*nmae"),
        ("SELECT name FROM person", "no column id. It has name"),
        ("SELECT id, team AS id FROM person", "two columns named id"),
        ("SELECT id, team + 1 AS id FROM person", "two columns named id"),
        ("SELECT id FROM person; DELETE FROM person", "exactly one SQL query"),
        ("DELETE FROM person RETURNING id", "a query that only reads"),
        ("WITH gone AS (DELETE FROM person RETURNING id) SELECT id FROM gone", "its source query fails"),
    ],
)
def test_a_bad_source_names_its_mapping_and_changes_nothing(people, source, message):
    with pytest.raises(obda.MappingError, match=message):
        people.connect((":p{id} a :P .", source))
    assert people.fetch("SELECT COUNT(*) FROM person") == [(5,)]


def test_quoted_names_and_reserved_words(db):
    db.run('CREATE TABLE "Order" ("select" INTEGER, "Group By" TEXT, "a""b%" TEXT, MixedCase TEXT)')
    db.run("""INSERT INTO "Order" VALUES (1, 'g', 'q', 'm')""")
    connection = db.connect(r"""<#m> rr:logicalTable [ rr:tableName "\"Order\"" ] ;
        rr:subjectMap [ rr:template "http://example.org/o{select}" ] ;
        rr:predicateObjectMap [ rr:predicate :v ; rr:objectMap [ rr:column "\"Group By\"" ],
            [ rr:column "\"a\"\"b%\"" ], [ rr:column "MIXEDcase" ] ] .""")
    assert answers(connection, "SELECT ?select ?from { ?select :v ?from }") == bag(*((":o1", f'"{v}"') for v in "gqm"))


def test_a_schema_qualified_name(people):
    schema = "main" if people.name == "sqlite" else people.fetch("SELECT current_schema()")[0][0]
    source = f'SELECT {schema}.person.id FROM {schema}."person" WHERE id = 1'
    assert listed(people.connect((":p{id} a :P .", source)), "SELECT ?x { ?x a :P }") == [":p1"]
    r2rml = f"""<#m> rr:logicalTable [ rr:tableName "{schema}.PERSON" ] ;
        rr:subjectMap [ rr:template "urn:{{id}}" ; rr:class :P ] ."""
    assert len(listed(people.connect(r2rml), "SELECT ?x { ?x a :P }")) == 5


def test_names_longer_than_a_database_keeps(people):
    long = "é" * 40 + "x" * 40
    connection = people.connect(
        (f":p{{id}} :name {{{long}}} ; :team {{team}} .", f'SELECT id, team, name AS "{long}" FROM person')
    )
    query = f"SELECT ?{long}1 ?{long}2 ?X ?x {{ ?X :name ?{long}1 ; :team ?{long}2 BIND(1 AS ?x) FILTER(?X = :p3) }}"
    assert listed(connection, query) == [('"Cy"', "2^^integer", ":p3", "1^^integer")]


def test_columns_that_differ_only_in_case(postgres):
    postgres.run("""CREATE TABLE t ("Id" INTEGER, "iD" INTEGER); INSERT INTO t VALUES (1, 2)""")
    assert listed(postgres.connect((":p{iD} a :P .", "SELECT * FROM t")), "SELECT * { ?x a :P }") == [":p2"]
    with pytest.raises(obda.MappingError, match='write "Id" or "iD"'):
        postgres.connect((":p{id} a :P .", "SELECT * FROM t"))
