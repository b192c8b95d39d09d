"""From a bare database to files that work."""

import pytest

import obda
from tests.support.commands import run_obda
from tests.support.databases import answers, bag, listed

SCHEMA = """
CREATE TABLE dept (id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE "Staff {list}" ("no." INTEGER PRIMARY KEY, "naïve ""name\"\"" TEXT, dept INTEGER NOT NULL REFERENCES dept);
CREATE TABLE log (line TEXT);
INSERT INTO dept VALUES (1, 'Sales');
INSERT INTO "Staff {list}" VALUES (7, 'Zoë', 1);
INSERT INTO log VALUES ('same'), ('same');
"""
BASE = "http://example.com/base/"


@pytest.fixture
def db(db):
    db.run(SCHEMA)
    return db


def test_the_files_work_at_once_and_are_valid(db, tmp_path):
    assert run_obda("bootstrap", "--db-url", db.url, "-o", tmp_path / "nouveau dossier").status == 0
    config = tmp_path / "nouveau dossier" / "obda.toml"
    with obda.connect(config) as connection:
        query = f"SELECT ?x ?name {{ ?x <{BASE}Staff%20%7Blist%7D#ref-dept> [ a :dept ; dept:name ?name ] }}"
        assert listed(connection, query) == [(f"{BASE}Staff%20%7Blist%7D/no.=7", '"Sales"')]
        assert not connection.check()
    assert [str(problem) for problem in obda.validate(config, reasoning="ql")] == []


def test_equal_rows_of_a_table_without_a_key_stay_two(db):
    with obda.connect(db.url) as connection:
        assert answers(connection, "SELECT DISTINCT ?row ?line { ?row log:line ?line }") == bag(*[("_", '"same"')] * 2)


def test_nothing_is_overwritten_without_force(db, tmp_path):
    (tmp_path / "ontology.ttl").write_text("precious")
    done = run_obda("bootstrap", "--db-url", db.url, "-o", tmp_path)
    assert done.status == 1 and "already has ontology.ttl" in done.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"ontology.ttl": "precious"}
    assert run_obda("bootstrap", "--db-url", db.url, "-o", tmp_path, "--force").status == 0
    assert "owl:Class" in (tmp_path / "ontology.ttl").read_text()


def test_a_base_iri(db, tmp_path):
    with obda.connect(obda.bootstrap(db.url, tmp_path, base_iri="http://example.org/")) as connection:
        assert listed(connection, "SELECT ?x { ?x a :dept }") == [":dept/id=1"]


def test_no_password_is_written_down(postgres, tmp_path):
    postgres.run(SCHEMA)
    url = postgres.url + "&password=hunter2"
    assert "hunter2" not in obda.bootstrap(url, tmp_path).read_text()


def test_an_empty_database_is_an_error(kind, new_database, tmp_path):
    with new_database(kind) as empty, pytest.raises(obda.ConfigurationError, match="no tables to map"):
        obda.bootstrap(empty.url, tmp_path / "out")
    assert not (tmp_path / "out").exists()
