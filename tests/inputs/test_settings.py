"""obda.toml, and the arguments of connect."""

import pytest
from sqlalchemy import make_url

import obda
from obda.api.settings import settings_from
from tests.support.databases import listed


def test_paths_are_relative_to_the_file(sample, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with obda.connect(sample / "obda.toml") as connection:
        assert listed(connection, "SELECT ?c { depot:FR1 :city ?c }") == ['"Lyon"']


def test_arguments_override_the_file(sample):
    query = (sample / "queries" / "4-shipments-with-a-driver.rq").read_text()
    with obda.connect(str(sample / "obda.toml"), existentials=False) as connection:
        assert len(listed(connection, query)) == 30


def test_a_secret_from_the_environment_may_hold_any_character(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "p@ss/w:rd%41")
    monkeypatch.setenv("PLACE", "db.example:5433")
    (tmp_path / "obda.toml").write_text('db_url = "postgresql://me:${SECRET}@${PLACE}/db"\nmapping = ["$${a}", "b"]')
    settings = settings_from(tmp_path / "obda.toml")
    url = make_url(settings.db_url)
    assert (url.password, url.host, url.port) == ("p@ss/w:rd%41", "db.example", 5433)
    assert settings.mapping == (tmp_path / "${a}", tmp_path / "b")
    assert "ss" not in repr(settings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('db_url = "x"\nmappings = "m"', r"line 2: unknown key mappings. Did you mean mapping\?"),
        ('database = "x"', r"Did you mean db_url\?"),
        ('db_url = "${OBDA_NOT_SET}"', "environment variable OBDA_NOT_SET, which is not set"),
        ('existentials = "no"', "existentials must be true or false"),
        ('invalid = "ignore"', 'invalid must be "error", "skip" or "keep"'),
        ('base_iri = "base"', "base_iri must be an absolute IRI"),
        ('mapping = ""', "mapping is empty, and must name a file"),
        ("mapping = 3", "mapping must be a path or a list of paths"),
        ('mapping = "C:\\Users\\m.ttl"', "not valid TOML.*line 1.*single quotes"),
        ('ontology = "https://example.org/o"', "obda opens no URLs"),
    ],
)
def test_a_fault_in_the_file_is_named(tmp_path, text, message):
    (tmp_path / "obda.toml").write_text(text)
    with pytest.raises(obda.ConfigurationError, match=f"obda.toml.*{message}"):
        obda.connect(tmp_path / "obda.toml")


@pytest.mark.parametrize(
    ("database", "message"),
    [
        ("data.db", "URL is malformed. Write postgresql://"),
        ("mysql://me:hunter2@localhost/db", "no adapter for 'mysql'"),
        ("postgresql://me:a@hunter2@localhost/db", "write it as %40"),
        ("postgresql://me:hunter2/db", "URL is malformed"),
        (42, "must be a URL, a SQLAlchemy engine, a SparkSession or a .toml file"),
    ],
)
def test_a_bad_database_is_refused_without_its_password(database, message):
    with pytest.raises(obda.ConfigurationError, match=message) as caught:
        obda.connect(database)
    assert "hunter2" not in str(caught.value)
