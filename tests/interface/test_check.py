"""Where the data contradicts the ontology, or a declared key."""

import json

import pytest

from tests.support.commands import run_obda

SCHEMA = """
CREATE TABLE t (id INTEGER, other INTEGER, text TEXT);
INSERT INTO t VALUES (1, 1, '5'), (1, 2, 'five'), (2, 1, '5'), (3, 9, NULL);
"""
MAPPING = [
    (":r{id} a :A .", "SELECT id FROM t WHERE id < 3"),
    (":r{id} a :B .", "SELECT id FROM t WHERE id > 1"),
    (":r{id} :p :r{other} ; :v {text} .", "SELECT * FROM t"),
    (":r{id} :q :r{other} .", "SELECT * FROM t WHERE id = 3"),
]
SOME_C = "[ owl:onProperty :s ; owl:someValuesFrom :C ]"
pytestmark = pytest.mark.filterwarnings("ignore::obda.ObdaWarning")


@pytest.fixture(scope="module")
def db(shared_db):
    shared_db.run(SCHEMA)
    return shared_db


def found(db, *mapping, **options):
    violations = db.connect(*mapping, **options).check()
    return {(each.kind, each.count, *sorted(" ".join(s.terms) for s in each.samples)) for each in violations}


@pytest.mark.parametrize(
    ("ontology", "expected"),
    [
        (":A owl:disjointWith :B .", ("disjoint-classes", 1, ":r2")),
        (":A owl:disjointWith :C . :q rdfs:range :C .", None),
        (":B owl:disjointWith :C . :q rdfs:domain :C .", ("disjoint-classes", 1, ":r3")),
        (
            f":B rdfs:subClassOf {SOME_C} . :s rdfs:range :D . :C owl:disjointWith :D .",
            ("anonymous-individual", 2, ":r2", ":r3"),
        ),
        (":p a owl:FunctionalProperty .", ("functional", 1, ":r1 :r1 :r2")),
        (":q a owl:FunctionalProperty, owl:IrreflexiveProperty, owl:AsymmetricProperty .", None),
        (":p a owl:InverseFunctionalProperty .", ("inverse-functional", 1, ":r1 :r1 :r2")),
        (":p a owl:IrreflexiveProperty .", ("irreflexive", 1, ":r1")),
        (":p a owl:AsymmetricProperty .", ("asymmetric", 3, ":r1 :r1", ":r1 :r2", ":r2 :r1")),
        (":p owl:propertyDisjointWith :q .", ("disjoint-properties", 1, ":r3 :r9")),
        (":A owl:hasKey (:v) .", ("has-key", 1, '"5" :r1 :r2')),
        (":q rdfs:subPropertyOf owl:sameAs . :r3 owl:differentFrom :r9 .", ("different-individuals",)),
        (":v rdfs:range xsd:date .", ("range", 3, ':r1 "5"', ':r1 "five"', ':r2 "5"')),
    ],
)
def test_what_breaks_an_axiom(db, ontology, expected):
    violations = found(db, *MAPPING, ontology=ontology)
    assert {violation[: len(expected or ())] for violation in violations} == ({expected} if expected else set())


def test_an_ill_typed_value(db):
    (violation,) = db.connect((":r{id} :v {text}^^xsd:integer .", "SELECT * FROM t")).check()
    assert (violation.count, violation.samples[0].mappings) == (1, ("m1",))
    assert "five" in str(violation)


def test_declared_keys(db):
    foreign = {"columns": ["other"], "references": "t", "to": ["id"]}
    tables = {"t": {"keys": [["id"], ["id", "other"]], "not_null": ["text", "id"], "foreign_keys": [foreign]}}
    assert found(db, *MAPPING, tables=tables) == {
        ("key", 1, "id = 1"),
        ("not-null", 1),
        ("foreign-key", 1, "other = 9"),
    }


def test_the_command_shows_the_axiom_the_individual_and_the_mappings(db):
    db.connect(*MAPPING, ontology=":A owl:disjointWith :B .")
    done = run_obda("check", *db.options, "-f", "json")
    (violation,) = json.loads(done.out)["violations"]
    assert (done.status, violation["axiom"], violation["line"]) == (1, ":A DisjointWith :B", 4)
    assert violation["samples"] == [{"terms": [":r2"], "mappings": ["m1", "m2"]}]


def test_the_sample_is_consistent(sample):
    assert run_obda("check", "-c", sample / "obda.toml")[:2] == (0, "No violation was found.\n")
