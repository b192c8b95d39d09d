"""Keys that the user declares, keys that follow from a source query, and what `explain` says of missing ones."""

import pytest

import obda
from tests.support.databases import answers, bag, kinds, native_mapping

kind = kinds("duckdb")

SCHEMA = """
CREATE TABLE dept (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT NOT NULL, dept INTEGER, badge INTEGER UNIQUE);
CREATE TABLE sale (id INTEGER, amount INTEGER, item TEXT, shop INTEGER);
CREATE TABLE shop (id INTEGER, town TEXT);
CREATE VIEW staff AS SELECT p.id, p.name AS a, d.name AS b FROM person p JOIN dept d ON p.dept = d.id;
CREATE VIEW totals AS SELECT shop AS id, SUM(amount) AS a, MAX(item) AS b FROM sale GROUP BY shop;
INSERT INTO dept VALUES (1, 'Sales'), (2, 'Stores');
INSERT INTO person VALUES (1, 'Ann', 1, 4), (2, 'Bo', 1, NULL), (3, 'Cy', 2, NULL);
INSERT INTO shop VALUES (1, 'Hull'), (2, 'York');
INSERT INTO sale VALUES (1, 5, 'tea', 1), (2, 7, 'jam', 1), (3, 5, 'tea', 2);
"""
SALES = (
    (":s{id} :amount {amount} ; :item {item} ; :at :shop{shop} .", "SELECT * FROM sale"),
    (":shop{id} a :Shop .", "SELECT * FROM shop"),
)
QUERY = "SELECT * { ?s :amount ?a ; :item ?i ; :at [ a :Shop ] }"
TABLES = {
    "sale": {
        "keys": [["id"]],
        "not_null": ["id", "amount", "item", "shop"],
        "foreign_keys": [{"columns": ["shop"], "references": "shop", "to": ["id"]}],
    },
    "shop": {"keys": [["id"]]},
}


@pytest.fixture(scope="module")
def db(shared_db):
    shared_db.run(SCHEMA)
    return shared_db


def test_declared_constraints_leave_one_scan_and_the_same_answers(db):
    plain, declared = db.connect(*SALES), db.connect(*SALES, tables=TABLES)
    why = declared.explain(QUERY)
    assert why.sql.count("FROM") == 1 and not any(word in why.sql for word in ("JOIN", "DISTINCT", "NULL"))
    assert not why.missing_keys
    assert answers(declared, QUERY) == answers(plain, QUERY) and answers(plain, QUERY).total() == 3


def test_declarations_are_read_from_the_settings_file(db):
    mapping = db.write(".obda", native_mapping(*SALES))
    settings = f"""db_url = '{db.url}'\nmapping = '{mapping.name}'
        [tables.sale]\nkeys = [["id"]]\nforeign_keys = [{{ columns = ["shop"], references = "shop", to = ["id"] }}]
        [tables.SHOP]\nkeys = [["ID"]]"""
    with obda.connect(db.write(".toml", settings)) as connection:
        assert connection.explain(QUERY).sql.count("FROM") == 1


def test_explain_names_the_keys_that_would_help(db):
    why = db.connect(*SALES).explain(QUERY)
    assert "A join of sale with itself: (id) is not known to be a key." in why.missing_keys
    assert any(line.startswith("A DISTINCT: sale has no known key.") for line in why.missing_keys)
    assert why.missing_keys[0] in str(why)
    keyed = db.connect(*SALES, tables={"sale": {"keys": [["id"]]}, "shop": {"keys": [["id"]]}})
    assert keyed.explain(QUERY).missing_keys == [
        "A join with shop: (shop) of sale is not known to be a foreign key to (id)."
    ]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sael": {"keys": [["id"]]}}, "tables.sael: .*sale"),
        ({"sale": {"keys": [["ident"]]}}, "tables.sale: .*ident"),
        ({"sale": {"keys": ["id", "item"]}}, "each of keys must be a list of column names"),
        ({"sale": {"key": [["id"]]}}, "unknown key key. Did you mean keys"),
        ({"sale": TABLES["sale"]}, r"\(id\) is not known to be one of shop"),
        (["sale"], "a section for each table"),
    ],
)
def test_a_faulty_declaration_is_an_error(db, tables, message):
    with pytest.raises(obda.ConfigurationError, match=message):
        db.connect(*SALES, tables=tables)


def star(db, source):
    connection = db.connect((":x{id} :a {a} ; :b {b} .", source))
    query = "SELECT * { ?x :a ?a ; :b ?b }"
    rows = [row for row in db.fetch(f"SELECT id, a, b FROM ({source}) AS s") if None not in row[:1]]
    pairs = {(id_, a, b) for id_, a, _ in rows for other, _, b in rows if other == id_ and None not in (a, b)}
    assert answers(connection, query).total() == len(pairs) > 0
    return connection.explain(query)


@pytest.mark.parametrize(
    "source",
    [
        "SELECT * FROM staff",
        "SELECT * FROM totals",
        "SELECT shop AS id, SUM(amount) AS a, COUNT(*) AS b FROM sale GROUP BY 1",
        "SELECT p.id, UPPER(p.name) AS a, d.name AS b FROM person p LEFT JOIN dept d ON p.dept = d.id",
        "SELECT t.id, 1 AS a, d.name AS b FROM (SELECT DISTINCT shop AS id FROM sale) t, dept d WHERE d.id = t.id",
        "WITH t AS (SELECT id, name FROM person) SELECT id, name AS a, LOWER(name) AS b FROM t",
    ],
)
def test_a_key_follows_through_a_source(db, source):
    why = star(db, source)
    assert not why.missing_keys and not why.sql.startswith("SELECT DISTINCT")


@pytest.mark.parametrize(
    "source",
    [
        "SELECT d.id, UPPER(p.name) AS a, p.id AS b FROM person p JOIN dept d ON p.dept = d.id",
        "SELECT d.id, p.name AS a, p.id AS b FROM dept d LEFT JOIN person p ON p.dept = d.id",
        "SELECT p.id, UPPER(d.name) AS a, d.id AS b FROM person p JOIN dept d ON p.dept = d.id OR d.id = 2",
        "SELECT shop AS id, SUM(amount) AS a, item AS b FROM sale GROUP BY shop, item",
        "SELECT shop AS id, SUM(amount) AS a, MAX(item) AS b FROM sale GROUP BY shop, item",
        "SELECT DISTINCT shop AS id, amount + 0 AS a, item AS b FROM sale",
        "SELECT id, name AS a, 1 AS b FROM dept UNION ALL SELECT id, name, 2 FROM person",
        "SELECT id / 2 AS id, name AS a, id AS b FROM person",
        "WITH person AS (SELECT shop AS id, item, amount FROM sale) SELECT id, item AS a, amount AS b FROM person",
    ],
)
def test_no_key_is_claimed_where_rows_can_share_it(db, source):
    assert star(db, source).missing_keys


def test_distinct_on_a_column_that_is_not_selected_makes_no_key(postgres):
    postgres.run(SCHEMA)
    connection = postgres.connect((":x{item} :a {amount} .", "SELECT DISTINCT ON (id) item, amount FROM sale"))
    assert answers(connection, "SELECT * { ?x :a ?a }") == bag((":xtea", "5^^integer"), (":xjam", "7^^integer"))


def test_a_function_that_returns_a_set_spoils_a_key(postgres):
    postgres.run(SCHEMA)
    source = "SELECT id, generate_series(1, 2) AS a FROM dept WHERE id = 1"
    connection = postgres.connect((":x{id} :a {a} .", source))
    assert answers(connection, "SELECT (COUNT(*) AS ?n) { ?x :a ?a, ?b }") == bag("4^^integer")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("SELECT * REPLACE (0 AS id) FROM t", [":r0"]),
        ("SELECT id, v FROM t UNPIVOT (v FOR k IN (a, b))", [":r1", ":r2"]),
        ("SELECT id, v FROM (SELECT * FROM t) UNPIVOT (v FOR k IN (a, b))", [":r1", ":r2"]),
        ("SELECT t.a AS id FROM t ANTI JOIN t AS u ON t.a = u.id", [":r5"]),
        ("SELECT id, UNNEST([a, b]) FROM t", [":r1", ":r2"]),
        ("FROM t SELECT id WHERE id < 1000000000000000000000000", [":r1", ":r2"]),
    ],
)
def test_duckdbs_own_constructs_give_no_false_constraint(new_database, source, expected):
    with new_database("duckdb") as db:
        db.run("CREATE TABLE t (id INT PRIMARY KEY, a INT, b INT); INSERT INTO t VALUES (1, 5, 6), (2, NULL, 7)")
        assert answers(db.connect((":r{id} a :A .", source)), "SELECT ?x { ?x a :A }") == bag(*expected)
