"""Files as tables, attached databases, and a session of the user's own."""

import duckdb
import pytest

import obda
from tests.support.commands import run_obda
from tests.support.databases import answers, bag, listed, native_mapping
from tests.support.spark_server import spark_session

MAPPING = native_mapping((":r{id} :code {code} ; :price {price} .", "SELECT * FROM sales"))
QUERY = "SELECT ?r ?code ?price { ?r :code ?code ; :price ?price }"
ROWS = bag((":r1", '"007"', "1.5^^decimal"), (":r2", '"é,\'"', "20^^decimal"))
CSV = 'id,code,price\n1,007,1.50\n2,"é,\'",20\n'
TYPES = 'types = { price = "DECIMAL(9, 2)" }'


def project(folder, url, section):
    (folder / "m.obda").write_text(MAPPING)
    (folder / "obda.toml").write_text(f'db_url = "{url}"\nmapping = "m.obda"\n{section}', encoding="utf-8")
    return folder / "obda.toml"


def parquet(folder):
    (folder / "ventes é").mkdir()
    for number, row in enumerate(["1, '007', 1.50", "2, 'é,''', 20.00"]):
        select = f"SELECT id, code, CAST(price AS DECIMAL(9, 2)) AS price FROM (VALUES ({row})) AS t(id, code, price)"
        duckdb.sql(f"COPY ({select}) TO '{folder}/ventes é/{number}.parquet'")
    return folder / "ventes é"


@pytest.mark.parametrize("name", ["ventes é", "ventes é/*.parquet"])
@pytest.mark.parametrize("engine", ["duckdb", "spark"])
def test_parquet(engine, name, tmp_path, request):
    parquet(tmp_path)
    url = "duckdb://" if engine == "duckdb" else request.getfixturevalue("spark_url")
    with obda.connect(project(tmp_path, url, f'[tables.sales]\nfile = "{name}"\nkeys = [["id"]]')) as connection:
        assert answers(connection, QUERY) == ROWS and not connection.check()


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        CSV.replace("\n", "\r\n").encode("utf-8-sig"),
        CSV.replace("\n", "\r\n").encode("utf-16"),
        "id\tcode\tprice\n1\t007\t1.50\n2\té,'\t20".encode(),
        ("sep=,\n" + CSV).encode(),
        "id;code;price\n1;007;1.50\n2;é,';20\n\n".encode(),
    ],
    ids=["plain", "BOM", "UTF-16", "tabs", "sep line", "semicolons"],
)
def test_csv_as_people_save_it(tmp_path, content):
    (tmp_path / "sales [1].csv").write_bytes(content)
    config = project(tmp_path, "duckdb://", f'[tables.sales]\nfile = "sales [1].csv"\n{TYPES}')
    with obda.connect(config) as connection:
        assert answers(connection, QUERY) == ROWS


@pytest.mark.parametrize(
    ("url", "section", "message"),
    [
        ("duckdb://", '[tables.sales]\nfile = "none.csv"', "none.csv: there is no such file"),
        ("duckdb://", '[tables.sales]\nfile = "latin.csv"', "tables.sales: .*latin.csv cannot be read.*utf-8"),
        ("duckdb://", '[tables.sales]\nfile = "titled.csv"', "titled.csv cannot be read.*(fields|Columns)"),
        ("duckdb://", '[tables.sales]\nfile = "m.obda"', "tables.sales: .*m.obda cannot be read"),
        ("duckdb://", '[tables.sales]\nfile = "https://example.org/a.csv"', "obda opens no URLs"),
        ("duckdb://", '[attach]\nshop = "mysql://me:hunter2@example.org/shop"', "can attach SQLite, PostgreSQL"),
        ("duckdb://", 'sql_dialect = "mysq"', r"Did you mean mysql\?"),
        ("duckdb:///none.duckdb", "", "There is no DuckDB file"),
        ("sqlite://", '[tables.sales]\nfile = "latin.csv"', "SQLite cannot read a file as a table"),
    ],
)
def test_what_cannot_be_opened(tmp_path, url, section, message):
    (tmp_path / "titled.csv").write_text("Sales report\n" + CSV, encoding="utf-8")
    (tmp_path / "latin.csv").write_bytes(CSV.encode("latin-1"))
    with pytest.raises(obda.Error, match=message) as caught:
        obda.connect(project(tmp_path, url, section))
    assert "hunter2" not in str(caught.value) and not (tmp_path / "none.duckdb").exists()


@pytest.mark.parametrize(("other", "extension"), [("duckdb", None), ("sqlite", "sqlite"), ("postgresql", "postgres")])
def test_an_attached_database_joins_a_file(new_database, other, extension, tmp_path):
    states = duckdb.sql("SELECT installed FROM duckdb_extensions() WHERE list_contains(aliases, ?)", params=[extension])
    with new_database(other) as db:
        db.run("CREATE TABLE sold (id INTEGER); INSERT INTO sold VALUES (2)")
        schema = "." + db.fetch("SELECT current_schema()")[0][0] if other == "postgresql" else ""
        mapping = db.write(".obda", native_mapping((":r{id} a :Sold .", f"SELECT id FROM shop{schema}.sold")))
        config = project(tmp_path, "duckdb://", f'[tables.sales]\nfile = "ventes é"\n[attach]\nshop = "{db.url}"')
        parquet(tmp_path)
        query = "SELECT ?price { [] a :Sold ; :price ?price }"
        done = run_obda("query", "-c", config, "-m", mapping, "-m", tmp_path / "m.obda", query)
    if extension and states.fetchall() != [(True,)]:
        assert f"extension {extension} is not installed" in done.err
    else:
        assert done.out.split() == ["price", "20"]


def test_bootstrap_keeps_the_files(tmp_path):
    (tmp_path / "sales.csv").write_text(CSV, encoding="utf-8")
    config = project(tmp_path, "duckdb://", f'[tables.sales]\nfile = "sales.csv"\n{TYPES}')
    with obda.connect(obda.bootstrap(config, tmp_path / "new")) as connection:
        assert answers(connection, "SELECT ?price { [] sales:price ?price }") == bag("1.5^^decimal", "20^^decimal")


def test_a_source_on_duckdb_fetches_no_extension(tmp_path):
    (tmp_path / "m.obda").write_text(native_mapping((":r{id} a :A .", "SELECT * FROM 'http://127.0.0.1:9/a.csv'")))
    with pytest.raises(obda.MappingError, match="httpfs"):
        obda.connect("duckdb://", tmp_path / "m.obda")


def test_the_users_spark_session_is_left_as_it_was(spark_url, tmp_path):
    session = spark_session(spark_url)
    session.conf.set("spark.sql.session.timeZone", "Europe/Oslo")
    session.sql("SELECT TIMESTAMP '2020-10-25T01:30:00Z' AS at").createTempView("event")
    (tmp_path / "m.obda").write_text(MAPPING + native_mapping((":e :at {at} .", "SELECT * FROM event")))
    options = {"mapping": tmp_path / "m.obda", "tables": {"sales": {"file": parquet(tmp_path)}}}
    with obda.connect(session, **options) as connection:
        assert answers(connection, QUERY) == ROWS and not connection.check()
        assert listed(connection, "SELECT ?t { :e :at ?t FILTER(HOURS(?t) = 1) }") == ["2020-10-25T01:30:00Z^^dateTime"]
    assert [row.tableName for row in session.sql("SHOW TABLES").collect()] == ["event"]
    session.conf.set("spark.sql.ansi.enabled", "false")
    with pytest.raises(obda.ConfigurationError, match="spark.sql.ansi.enabled is true"):
        obda.connect(session, **options)
