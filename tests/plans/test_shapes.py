"""What the SQL looks like, for the cases that decide whether it is fast."""

import re

import pytest

MAPPING = (
    (":p{id} a :Person ; :name {name} ; :age {age} ; :in :d{dept} .", "SELECT * FROM person"),
    (":p{id} a :Boss .", "SELECT id FROM person WHERE job = 'B'"),
    (":p{id} a :Clerk .", "SELECT id FROM person WHERE job = 'C'"),
    (":d{id} a :Dept ; :name {name} ; :partOf :company .", "SELECT * FROM dept"),
)
ONTOLOGY = """:Boss rdfs:subClassOf :Staff . :Clerk rdfs:subClassOf :Staff . :Staff rdfs:subClassOf :Person .
    :in rdfs:range :Dept ."""


@pytest.fixture(scope="module")
def connection(shared_db):
    shared_db.run("""CREATE TABLE dept (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
        CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT NOT NULL, age INTEGER, job TEXT,
            dept INTEGER REFERENCES dept)""")
    return shared_db.connect(*MAPPING, ontology=ONTOLOGY)


@pytest.fixture
def sql(connection):
    return lambda query: " ".join(connection.explain(query).sql.split())


def scans(sql):
    return sorted(re.findall(r'(?:FROM|JOIN) "(\w+)"', sql))


def test_a_star_over_one_keyed_table_is_one_scan_without_distinct(sql):
    statement = sql("SELECT * { ?p a :Person ; :name ?n ; :age ?a ; :in ?d }")
    assert scans(statement) == ["person"] and "DISTINCT" not in statement


def test_optionals_over_one_keyed_table_are_one_scan(sql):
    optionals = " ".join(f"OPTIONAL {{ ?p :age ?a{n} }}" for n in range(100))
    assert scans(sql(f"SELECT * {{ ?p a :Person {optionals} }}")) == ["person"]


def test_joins_are_on_raw_columns_and_impossible_branches_are_gone(sql):
    statement = sql("SELECT * { ?p :in ?d . ?d :name ?n }")
    assert scans(statement) == ["dept", "person"]
    assert re.search(r'ON \w+\."(id|dept)" = \w+\."(id|dept)"', statement) and "||" not in statement


def test_a_constant_iri_is_a_key_lookup(sql):
    for query in ("SELECT ?n { :p7 :name ?n }", "SELECT ?n { ?p :name ?n FILTER(?p = :p7) }"):
        assert re.fullmatch(r'SELECT \w+\."name" AS n_1 FROM "person" AS \w+ WHERE \w+\."id" = 7', sql(query))


def test_branches_over_one_table_become_in(sql):
    statement = sql("SELECT * { ?p a :Staff }")
    assert scans(statement) == ["person"] and "IN ('B', 'C')" in statement


def test_branches_that_cannot_both_hold_read_nothing(sql):
    assert scans(sql("SELECT * { ?p a :Boss, :Clerk }")) == scans(sql("SELECT * { ?p a :Person, :Dept }")) == []


def test_a_foreign_key_is_used_only_where_it_is_enforced(sql, shared_db):
    assert scans(sql("SELECT * { ?d a :Dept }")) == (["dept"] if shared_db.name == "postgresql" else ["dept", "person"])


def test_limit_needs_no_distinct_or_sort_over_everything(sql):
    statement = sql("SELECT * { ?s ?p ?o } LIMIT 10")
    outermost = statement.removeprefix("SELECT")
    while re.search(r"\([^()]*\)", inner := outermost[outermost.index("(") + 1 : outermost.rindex(")")]):
        outermost = "(" + re.sub(r"\([^()]*\)", "", inner) + ")"
    assert statement.endswith("LIMIT 10") and "UNION ALL" in outermost
    assert not re.search(r"UNION (?!ALL)|ORDER BY", outermost) and not statement.startswith("SELECT DISTINCT")


def test_an_optional_that_nothing_reads_is_dropped(sql):
    assert scans(sql("SELECT DISTINCT ?d { ?d :partOf ?w OPTIONAL { ?p :in ?d } }")) == ["dept"]


def test_not_exists_over_a_union_is_one_anti_join_for_each_branch(sql):
    statement = sql("SELECT * { ?d :partOf ?w FILTER NOT EXISTS { { ?p :in ?d } UNION { ?d :name 'x' } } }")
    assert "NOT EXISTS" in statement and " OR " not in statement


def test_a_path_that_the_templates_bound_needs_no_recursion(sql):
    assert "RECURSIVE" not in sql("SELECT * { ?d :partOf+ ?whole }")
