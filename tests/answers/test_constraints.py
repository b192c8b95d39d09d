"""The graph is a set, and only constraints that the database enforces are trusted."""

import pytest

from tests.support.databases import answers, bag, listed

ROWS = (":r{id} a :R ; :v {v} ; :w {w} .", "SELECT * FROM t")
PAIRS = "SELECT ?v ?w { ?r :v ?v ; :w ?w }"
CROSSED = bag(*((f"{v}^^integer", f"{w}^^integer") for v in (1, 2) for w in (1, 2)))
TWO_ROWS_OF_ONE_ID = "INSERT INTO t VALUES (1, 1, 1), (1, 2, 2)"


def test_a_table_without_a_key(db):
    db.run(f"CREATE TABLE t (id INTEGER, v INTEGER, w INTEGER); {TWO_ROWS_OF_ONE_ID}, (1, 1, 1)")
    connection = db.connect(ROWS, ROWS)
    assert listed(connection, "SELECT ?r { ?r a :R }") == [":r1"]
    assert answers(connection, PAIRS) == CROSSED
    assert listed(connection, "SELECT ?r { ?r :v [] }") == [":r1", ":r1"]


def test_a_nullable_unique_column(db):
    db.run(
        "CREATE TABLE t (id INTEGER UNIQUE, v INTEGER, w INTEGER);"
        "INSERT INTO t VALUES (NULL, 1, 1), (NULL, 1, 1), (3, 3, 3)"
    )
    connection = db.connect(ROWS, (":v{v} a :V .", "SELECT * FROM t"))
    assert listed(connection, PAIRS) == [("3^^integer", "3^^integer")]
    assert answers(connection, "SELECT ?x { ?x a :V }") == bag(":v1", ":v3")


@pytest.mark.parametrize("index", ["(id) WHERE v = 1", "(id, (v + 0))"], ids=["partial", "on an expression"])
def test_a_unique_index_that_is_no_key(db, index):
    if db.name == "duckdb" and "WHERE" in index:
        pytest.skip("DuckDB has no partial indexes")
    db.run(
        f"CREATE TABLE t (id INTEGER, v INTEGER, w INTEGER); CREATE UNIQUE INDEX i ON t {index}; {TWO_ROWS_OF_ONE_ID}"
    )
    assert answers(db.connect(ROWS), PAIRS) == CROSSED


def test_sqlite_primary_keys_may_hold_null(sqlite):
    sqlite.run(
        "CREATE TABLE t (id INT PRIMARY KEY, v INTEGER, w INTEGER); INSERT INTO t VALUES (NULL, 1, 1), (NULL, 2, 2)"
    )
    assert listed(sqlite.connect(ROWS), "SELECT * { ?s ?p ?o }") == []


def test_rows_of_inheriting_tables_escape_the_key(postgres):
    postgres.run("""CREATE TABLE t (id INTEGER PRIMARY KEY, v INTEGER, w INTEGER); CREATE TABLE child () INHERITS (t);
        INSERT INTO t VALUES (1, 1, 1); INSERT INTO child VALUES (1, 2, 2)""")
    assert answers(postgres.connect(ROWS), PAIRS) == CROSSED


def check_the_dangling_reference_is_seen(db):
    connection = db.connect(
        (":p{id} a :Parent .", "SELECT id FROM parent"),
        (":c{id} :of :p{parent} .", "SELECT * FROM child"),
        ontology=":of rdfs:range :Known . :Parent rdfs:subClassOf :Known .",
    )
    assert listed(connection, "SELECT ?c { ?c :of [ a :Parent ] }") == [":c1"]
    assert answers(connection, "SELECT ?p { ?p a :Known }") == bag(":p1", ":p9")


FAMILY = """CREATE TABLE parent (id INTEGER PRIMARY KEY); INSERT INTO parent VALUES (1);
    CREATE TABLE child (id INTEGER, parent INTEGER"""
DANGLING = "INSERT INTO child VALUES (1, 1), (2, 9)"


def test_sqlite_foreign_keys_may_be_broken(sqlite):
    sqlite.run(f"{FAMILY} REFERENCES parent); {DANGLING}")
    check_the_dangling_reference_is_seen(sqlite)


def test_a_foreign_key_that_is_not_valid(postgres):
    postgres.run(f"{FAMILY}); {DANGLING}; ALTER TABLE child ADD FOREIGN KEY (parent) REFERENCES parent NOT VALID")
    check_the_dangling_reference_is_seen(postgres)


def test_a_foreign_key_to_a_partitioned_table_does_not_hold_for_a_partition(postgres):
    postgres.run(f"""CREATE TABLE whole (id INTEGER PRIMARY KEY) PARTITION BY RANGE (id);
        CREATE TABLE parent PARTITION OF whole FOR VALUES FROM (0) TO (5); CREATE TABLE rest PARTITION OF whole DEFAULT;
        INSERT INTO whole VALUES (1), (9); CREATE TABLE child (id INTEGER, parent INTEGER REFERENCES whole);
        {DANGLING}""")
    check_the_dangling_reference_is_seen(postgres)
