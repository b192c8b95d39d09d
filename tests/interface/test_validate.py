"""Every problem of a mapping and an ontology, in one run."""

import json

import pytest

import obda
from tests.support.commands import run_obda
from tests.support.databases import PREFIXES, native_mapping

ONTOLOGY = """:Person a owl:Class . :name a owl:DatatypeProperty . :knows a owl:ObjectProperty .
:age a owl:DatatypeProperty ; rdfs:range xsd:integer .
:Robot a owl:Class .
:Ghost rdfs:subClassOf :Person, :Robot . :Person owl:disjointWith :Robot .
:Person rdfs:subClassOf [ owl:onProperty :knows ; owl:minCardinality 2 ] .
"""
GOOD = ":r{id} a :Person ; :name {name} .", "SELECT id, name FROM t"
FAULTY = [
    (":r{id} :name .", "SELECT id FROM t"),
    (":r{id} a :Person .", "SELECT id FROM tt"),
    (":r{id} :name {nmae} .", "SELECT id, name FROM t"),
    (":r{id} a :Person .", "SELECT no_such_function(id) AS id FROM t"),
    (":r{id} :age {name}^^xsd:date .", "SELECT id, name FROM t"),
    (":r{id} a :Persn .", "SELECT id FROM t"),
    (":r{id} :knows :r{id}{name} .", "SELECT id, name FROM t"),
]


@pytest.fixture
def options(db):
    db.run("CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO t VALUES (1, 'a')")
    mapping, ontology = db.write(".obda", native_mapping(GOOD, *FAULTY)), db.write(".ttl", PREFIXES + ONTOLOGY)
    return "--db-url", db.url, "-m", mapping, "-t", ontology


def test_every_problem_has_its_place_and_a_suggestion(options):
    done = run_obda("validate", *options, "-f", "json")
    problems = json.loads(done.out)["problems"]
    assert done.status == 1 and all(problem["suggestion"] for problem in problems)
    assert {(p["kind"], p["file"].rpartition(".")[2], p["line"], p["mapping"]) for p in problems} == {
        ("syntax", "obda", 10, "m2"),
        ("unknown-table", "obda", 15, "m3"),
        ("unknown-column", "obda", 18, "m4"),
        ("source", "obda", 23, "m5"),
        ("datatype", "obda", 26, "m6"),
        ("unknown-term", "obda", 30, "m7"),
        ("string-join", "obda", 34, "m8"),
        ("unmapped-class", "ttl", 6, None),
        ("unmapped-class", "ttl", 7, None),
        ("unsatisfiable", "ttl", 7, None),
        ("axiom", "ttl", 8, None),
    }
    assert {"Did you mean name?", "Did you mean :Person?"} <= {problem["suggestion"] for problem in problems}


def test_each_axiom_has_its_use(options):
    uses = {each.axiom: each.use for each in obda.validate(options[1], options[3], options[5]).axioms}
    assert (uses[":Ghost SubClassOf :Robot"], uses[":Person SubClassOf :knows min 2 owl:Thing"]) == ("full", "part")


def test_files_are_checked_when_the_database_is_out_of_reach(options, tmp_path):
    problems = obda.validate(f"sqlite:///{tmp_path}/none.db", options[3], options[5])
    assert {"syntax", "unknown-term", "unsatisfiable", "connection"} <= {problem.kind for problem in problems}


def test_the_sample_is_valid(sample):
    done = run_obda("validate", "-c", sample / "obda.toml")
    assert done.status == 0 and "error" not in done.out and "warning" not in done.out
