"""With `sql_dialect`, a source means on every database what it means on its own, or else is refused."""

import pytest

import obda
from tests.support.databases import kinds, listed

kind = kinds("duckdb")


@pytest.fixture(scope="module")
def db(shared_db):
    shared_db.run("""CREATE TABLE item (id INTEGER, "Name" TEXT, note TEXT, price DECIMAL(9, 4), stock DECIMAL(9, 4),
            sold BOOLEAN, made DATE, seen TIMESTAMP);
        INSERT INTO item VALUES (7, 'Éba_1', NULL, 2.7654, 7, TRUE, '2020-01-31', '2020-01-31 03:04:05.5')""")
    return shared_db


def value(db, dialect, source):
    (term,) = listed(db.connect((":r :v {v}^^xsd:string .", source), sql_dialect=dialect), "SELECT ?v { :r :v ?v }")
    return term.strip('"')


@pytest.mark.parametrize(
    ("dialect", "source", "expected"),
    [
        ("mysql", 'SELECT CONCAT(`NAME`, "!") AS v FROM `Item` WHERE IFNULL(id, 0) = 7 LIMIT 0, 1', "Éba_1!"),
        ("postgres", r"""SELECT (id / 2)::text AS v FROM item WHERE "Name" LIKE 'É_a\_%'""", "3"),
        ("sqlite", "SELECT COUNT(*) AS v FROM item WHERE name LIKE '_BA!_%' ESCAPE '!' AND name NOT LIKE 'x%'", "1"),
        ("tsql", "SELECT TOP 1 [name] + '!' AS v FROM [item] ORDER BY id DESC", "Éba_1!"),
    ],
)
def test_whole_queries(db, dialect, source, expected):
    assert value(db, dialect, source) == expected


@pytest.mark.parametrize(
    ("dialect", "expression", "expected"),
    [
        ("postgres", "price::int", "3"),
        ("sqlite", "CAST(price AS INTEGER) + CAST(SUBSTR(name, 5) AS INTEGER)", "3"),
        ("spark", "CAST(price AS INT)", "2"),
        ("postgres", "price::numeric", "2.7654"),
        ("postgres", "price::numeric(9, 1)", "2.8"),
        ("mysql", "CAST(price AS DECIMAL)", "3"),
        ("postgres", "(stock / 2 * 10)::int", "35"),
        ("postgres", "(id::numeric / 2 * 10)::int", "35"),
        ("postgres", 'LOWER("Name"::varchar(2))', "éb"),
        ("postgres", "CONCAT(id, note, sold::varchar(9))", "7true"),
        ("oracle", "note || 'x'", "x"),
        ("postgres", "EXTRACT(YEAR FROM made)", "2020"),
        ("mysql", "MONTH(made)", "1"),
    ],
)
def test_the_same_words_keep_their_meaning(db, dialect, expression, expected):
    assert value(db, dialect, f"SELECT {expression} AS v FROM item") == expected


@pytest.mark.parametrize(
    ("expression", "expected", "refused_on"),
    [
        ("made::timestamp", "2020-01-31T00:00:00", {"sqlite"}),
        ("made + 1", "2020-02-01", {"sqlite", "spark"}),
        ("made + INTERVAL '1 day'", "2020-02-01T00:00:00", {"sqlite", "spark"}),
        ("price % 2", "0.7654", {"sqlite"}),
        ("EXTRACT(DOW FROM made)", "5", {"sqlite", "spark"}),
        ("EXTRACT(SECOND FROM seen)", "5.5", {"sqlite", "duckdb", "spark"}),
        ("SUBSTR('abc', -2)", "abc", {"sqlite", "duckdb", "spark"}),
        ("REGEXP_REPLACE('aXa', 'a', 'b')", "bXa", {"sqlite", "spark"}),
        ("LOG(100.0)::int", "2", set()),
    ],
)
def test_postgresqls_meaning_or_a_refusal(db, expression, expected, refused_on):
    source = f"SELECT {expression} AS v FROM item"
    if db.name in refused_on:
        with pytest.raises(obda.MappingError, match="mapping m1: its source"):
            value(db, "postgres", source)
    else:
        assert value(db, "postgres", source) == expected
