"""obda.rewrite: the minimal union, and the axioms behind each query."""

import pytest

import obda
from tests.support.databases import PREFIXES

UNIVERSITY = """:Professor rdfs:subClassOf [ owl:onProperty :teaches ; owl:someValuesFrom :Course ] .
    :lectures rdfs:subPropertyOf :teaches . :attends rdfs:range :Course ."""


@pytest.fixture
def rewrite(tmp_path):
    def run(query, ontology=UNIVERSITY):
        (tmp_path / "o.ttl").write_text(PREFIXES + ontology)
        return obda.rewrite(query, ontology=tmp_path / "o.ttl")

    return run


def test_each_query_has_the_axioms_that_led_to_it(rewrite):
    union = rewrite("SELECT ?x { ?x :teaches ?y . ?y a :Course }")
    assert {query.rule: set(query.axioms) for query in union} == {
        "q(?x) :- :teaches(?x, ?y), :Course(?y) .": set(),
        "q(?x) :- :lectures(?x, ?y), :Course(?y) .": {":lectures SubPropertyOf :teaches"},
        "q(?x) :- :teaches(?x, ?y), :attends(?_1, ?y) .": {":attends Range :Course"},
        "q(?x) :- :lectures(?x, ?y), :attends(?_1, ?y) .": {
            ":attends Range :Course",
            ":lectures SubPropertyOf :teaches",
        },
        "q(?x) :- :Professor(?x) .": {":Professor SubClassOf :teaches some :Course"},
    }


def test_the_text_of_a_rewriting_is_a_query_that_needs_no_ontology(rewrite):
    union = rewrite("q(?x) :- teaches(?x, ?y), Course(?y)")
    assert len(obda.rewrite(str(union))) == len(union) == 5


def test_queries_and_atoms_that_add_nothing_are_left_out(rewrite):
    union = rewrite("q(?x) :- lectures(?x, ?y), lectures(?x, ?z) . q(?x) :- lectures(?x, ?x)")
    assert [query.rule for query in union] == ["q(?x) :- :lectures(?x, ?z) ."]


def test_an_axiom_that_must_apply_twice_before_the_result_is_minimal(rewrite):
    union = rewrite("q(?a, ?b, ?c) :- teaches(?a, ?y), teaches(?b, ?y), teaches(?b, ?z), teaches(?c, ?z)")
    assert "q(?a, ?a, ?a) :- :Professor(?a) ." in {query.rule for query in union}


def test_a_range_can_settle_an_axiom_about_values(rewrite):
    ontology = ":u rdfs:range xsd:int . [ owl:onProperty :u ; owl:someValuesFrom xsd:integer ] rdfs:subClassOf :B ."
    assert "q(?x) :- :u(?x, ?_1) ." in {query.rule for query in rewrite("q(?x) :- B(?x)", ontology)}


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("?x a :Course FILTER(?x)", "FILTER"),
        ("OPTIONAL { ?x a :Course }", "OPTIONAL"),
        ("?x a ?c", "a variable as a class"),
    ],
)
def test_what_is_no_conjunctive_query_is_refused_by_name(rewrite, pattern, name):
    with pytest.raises(obda.UnsupportedError, match=f"cannot have {name}"):
        rewrite(f"SELECT ?x {{ {pattern} }}")


def test_a_union_past_the_limit_is_refused(rewrite):
    ontology = "".join(f":S{n} rdfs:subClassOf :C . " for n in range(20))
    with pytest.raises(obda.LimitError, match="Answering does not need this union"):
        rewrite("q(?a, ?b, ?c, ?d) :- C(?a), C(?b), C(?c), C(?d)", ontology)
