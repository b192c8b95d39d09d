"""The `obda` command, run as a user runs it."""

import json
import os
import re
import subprocess
import sys

import pytest

LYON = "SELECT ?depot { ?depot a :Depot ; :city 'Lyon' }"
DEPOT = "http://example.org/freight/depot/FR1"


@pytest.fixture
def obda(sample):
    def run(*arguments, status=0, folder=sample, stdin=b""):
        command = [sys.executable, "-m", "obda", *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, input=stdin, capture_output=True)
        out, err = done.stdout.decode(), done.stderr.decode()
        assert done.returncode == status and "Traceback" not in err, out + err
        return err if status else out + err

    return run


def test_the_query_comes_from_an_argument_a_file_or_standard_input(obda, tmp_path):
    (tmp_path / "q.rq").write_bytes(LYON.encode("utf-16"))
    outputs = {
        obda("query", LYON),
        obda("query", "-q", tmp_path / "q.rq"),
        obda("query", stdin=LYON.encode("utf-8-sig")),
    }
    assert outputs == {f"depot\r\n{DEPOT}\r\n"}


def test_formats(obda, tmp_path):
    assert obda("query", LYON, "-f", "tsv") == f"?depot\n<{DEPOT}>\n"
    assert f"<uri>{DEPOT}</uri>" in obda("query", LYON, "-f", "xml")
    obda("query", LYON, "-o", tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text())["results"]["bindings"] == [
        {"depot": {"type": "uri", "value": DEPOT}}
    ]
    assert "depot:FR1 a :Depot" in obda("query", "CONSTRUCT { depot:FR1 a :Depot } {}")
    assert "is not a format for CONSTRUCT" in obda("query", "CONSTRUCT {} {}", "-f", "csv", status=1)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_table_in_which_data_is_only_text(sample):
    ours, theirs = os.openpty()
    query = r"SELECT ?depot ('[red]\u001B[2J' AS ?text) { ?depot a :Depot ; :city 'Lyon' }"
    subprocess.run([sys.executable, "-m", "obda", "query", query], cwd=sample, stdout=theirs, check=True)
    shown = os.read(ours, 10_000).decode()
    os.close(ours), os.close(theirs)
    assert re.search(r"depot:FR1 +\[red\]\\x1b\[2J", shown) and "(1 row)" in shown and "\x1b" not in shown


def test_options_stand_in_for_the_settings_file(obda, sample, tmp_path):
    source = "--db-url", f"sqlite:///{sample}/sample.db", "-m", sample / "mapping.ttl", "-t", sample / "ontology.ttl"
    query = "-q", sample / "queries" / "4-shipments-with-a-driver.rq"
    assert obda("query", *source, *query, folder=tmp_path).count("\n") == 1 + 51
    assert obda("query", "-c", sample / "obda.toml", "--no-existentials", *query, folder=tmp_path).count("\n") == 1 + 30


def test_explain_and_rewrite(obda):
    assert json.loads(obda("explain", LYON, "--analyze", "-f", "json"))["rows"] == 1
    assert "Database plan" in obda("explain", LYON)
    assert "q(?x) :- :Tanker(?x) .\n    # :Tanker SubClassOf :Truck" in obda("rewrite", "q(?x) :- Truck(?x)")
    assert len(json.loads(obda("rewrite", "-t", "ontology.ttl", "-f", "json", "q(?x) :- Truck(?x)"))["queries"]) == 3


def test_a_failure_is_one_message_and_leaves_the_output_file_alone(obda, tmp_path):
    (tmp_path / "q.rq").write_text("SELECT ?x {\n ?x a }")
    (tmp_path / "out.xml").write_text("precious")
    assert re.match(
        r"error: .*q.rq, line 2, column 7: expected an object", obda("query", "-q", tmp_path / "q.rq", status=1)
    )
    assert "XML cannot" in obda("query", r"SELECT ('\u0001' AS ?x) {}", "-o", tmp_path / "out.xml", status=1)
    assert {path.name: path.read_text() for path in tmp_path.glob("*out*")} == {"out.xml": "precious"}


def test_a_warning_goes_to_standard_error(obda):
    assert "warning: The class :Drivr is in neither" in obda("query", "ASK { ?x a :Drivr }")


@pytest.mark.parametrize(
    "arguments", [["query", LYON], ["query", "-f", "pdf"], ["query", "q.rq"], ["rewrite", LYON], ["nothing"]]
)
def test_wrong_usage(obda, tmp_path, arguments):
    assert "Usage" in obda(*arguments, status=2, folder=tmp_path)


def test_demo_leaves_nothing_behind_and_overwrites_nothing(obda, tmp_path):
    assert "(51 rows" in obda("demo", folder=tmp_path)
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "obda.toml").write_text("mine")
    assert "exists and differs" in obda("demo", "-o", tmp_path, status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["obda.toml"]


def test_demo_on_postgresql(obda, postgres):
    postgres.run(obda("demo", "--sql").removesuffix("ANALYZE;\n"))
    assert "(51 rows" in obda("demo", "--db-url", postgres.url)
