"""Rules in SQL: when they recurse, where a recursion starts, and what is said of one that SQL cannot express."""

import pytest

import obda
from tests.reasoning.test_classification import below, both, some
from tests.support.databases import answers, bag, listed

TRANSITIVE = ":in a owl:TransitiveProperty ."
PARTS = ":n{id} :in :n{parent} .", "SELECT * FROM part"


@pytest.fixture(scope="module")
def db(shared_db):
    shared_db.run("CREATE TABLE part (id INTEGER PRIMARY KEY, parent INTEGER)")
    shared_db.insert("part", [(1, 2), (2, 3), (3, 1), (4, 1), (5, None), *((n, n + 1) for n in range(10, 210))])
    return shared_db


def test_a_cycle_ends_and_a_long_chain_is_followed(db):
    connection = db.connect(PARTS, ontology=TRANSITIVE)
    assert answers(connection, "SELECT ?y { :n4 :in ?y }") == bag(":n1", ":n2", ":n3")
    assert len(listed(connection, "SELECT ?x { ?x :in :n210 }")) == 200


@pytest.mark.parametrize("pattern", [":n4 :in ?y", "?x :in :n4"])
def test_a_constant_starts_the_recursion(db, pattern):
    why = db.connect(PARTS, ontology=TRANSITIVE).explain(f"SELECT * {{ {pattern} }}")
    start, _, rest = why.sql.partition("UNION")
    assert "= 4" in start and "= 4" not in rest
    assert "Transitive(:in)" in str(why.rewriting)


def test_templates_that_bound_the_depth_give_plain_joins(db):
    levels = ":a{id} :in :b{parent} . :b{id} :in :c{parent} .", "SELECT * FROM part"
    connection = db.connect(levels, ontology=TRANSITIVE)
    assert answers(connection, "SELECT ?y { :a4 :in ?y }") == bag(":b1", ":c2")
    assert "RECURSIVE" not in connection.explain("SELECT * { ?x :in ?y }").sql


def test_a_class_that_spreads_along_links(db):
    connection = db.connect(PARTS, ontology=below(some(":in", ":Faulty"), ":Faulty") + ":n12 a :Faulty .")
    assert answers(connection, "SELECT ?x { ?x a :Faulty }") == bag(":n10", ":n11", ":n12")


def test_the_setting_keeps_to_ql(db):
    with pytest.warns(obda.ObdaWarning, match=r"Transitive\(:in\)  \(not used"):
        connection = db.connect(PARTS, ontology=TRANSITIVE, reasoning="ql")
    assert listed(connection, "SELECT ?y { :n4 :in ?y }") == [":n1"]


def test_recursion_that_branches_is_reported(db):
    ontology = below(both(some(":in", ":A"), some("[ owl:inverseOf :in ]", ":A")), ":A") + ":n10 a :A . :n12 a :A ."
    with pytest.warns(obda.ObdaWarning, match="SQL cannot express its recursion"):
        connection = db.connect(PARTS, ontology=ontology)
    assert answers(connection, "SELECT ?x { ?x a :A }") == bag(":n10", ":n11", ":n12")


def test_properties_that_recurse_through_each_other_keep_their_own_pairs(db):
    ontology = ":odd owl:propertyChainAxiom (:even :in) . :even owl:propertyChainAxiom (:odd :in) ."
    connection = db.connect(PARTS, ontology=ontology + ":in rdfs:subPropertyOf :odd .")
    assert answers(connection, "SELECT ?y { :n206 :odd ?y }") == bag(":n207", ":n209")
    assert answers(connection, "SELECT ?y { :n206 :even ?y }") == bag(":n208", ":n210")
