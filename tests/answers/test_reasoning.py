"""What each kind of axiom adds to the answers."""

import pytest

import obda
from tests.support.databases import answers, bag, listed

MAPPING = (
    (":{s} a :A .", "SELECT s FROM data WHERE s = 'a'"),
    (":{s} :p :{o} ; :u {n} .", "SELECT * FROM data WHERE s = 'b'"),
    (":{s} a :{o} .", "SELECT * FROM data WHERE s = 'd'"),
    (":{s} :{o} :z .", "SELECT * FROM data WHERE s = 'e'"),
)


@pytest.fixture(scope="module")
def data(shared_db):
    shared_db.run("""CREATE TABLE data (s TEXT, o TEXT, n DECIMAL(4, 1));
        INSERT INTO data VALUES ('a', NULL, NULL), ('b', 'c', 5), ('b', 'c2', NULL), ('d', 'FromColumn', NULL),
            ('e', 'fromColumn', NULL)""")
    return shared_db


def some(role, filler="owl:Thing"):
    return f"[ owl:onProperty {role} ; owl:someValuesFrom {filler} ]"


@pytest.mark.parametrize(
    ("ontology", "pattern", "expected"),
    [
        (":A rdfs:subClassOf :B . :B rdfs:subClassOf :C . :C rdfs:subClassOf :A .", "?x a :C", "a"),
        (":B owl:equivalentClass :A .", "?x a :B", "a"),
        (":A rdfs:subClassOf [ owl:intersectionOf (:B :C) ] .", "?x a :B, :C", "a"),
        ("[ owl:unionOf (:A :FromColumn) ] rdfs:subClassOf :B .", "?x a :B", "a d"),
        (":p rdfs:domain :B .", "?x a :B", "b"),
        (":p rdfs:range :B .", "?x a :B", "c c2"),
        (":u rdfs:range :B .", "[] :u ?x . ?x a :B", ""),
        (":q owl:inverseOf :p .", "?x :q :b", "c c2"),
        (":u owl:inverseOf :q .", "?x :q :b", ""),
        (":q owl:equivalentProperty :p .", ":b :q ?x", "c c2"),
        (":p a owl:SymmetricProperty .", ":c :p ?x", "b"),
        (":fromColumn rdfs:subPropertyOf :q . :q rdfs:range :B .", "?x a :B", "z"),
        (":r a owl:ReflexiveProperty ; rdfs:subPropertyOf :q .", "?x :q ?x", "a b c c2 d e z"),
        ("", "?x a owl:Thing", "a b c c2 d e z"),
        (f":A rdfs:subClassOf {some(':q', ':B')} .", "?x :q [ a :B ]", "a"),
        (f":A rdfs:subClassOf {some(':q', ':B')} .", "[] :q ?x", ""),
        (f":A rdfs:subClassOf {some('[ owl:inverseOf :q ]')} . :q rdfs:domain :B .", "[ a :B ] :q ?x", "a"),
        (f":A rdfs:subClassOf {some(':q', some(':r', ':B'))} .", "?x :q/:r/a :B", "a"),
        (f":A rdfs:subClassOf {some(':q', ':A')} .", "?x :q/:q/:q/:q [] . [] :q/^:q ?x", "a"),
        (f":A rdfs:subClassOf {some(':q', ':A')} .", "?x :q ?y . ?y :q ?y", ""),
        (f":A rdfs:subClassOf {some(':v', 'xsd:integer')} .", "?x :v []", "a"),
        (f":A rdfs:subClassOf {some(':q', ':B')} .", "?x a :A . [] a :B", "a"),
        (f":A rdfs:subClassOf {some(':q')} .", ":a ?x [] FILTER(?x != rdf:type)", "q"),
        (f"{some(':u', 'xsd:positiveInteger')} rdfs:subClassOf :B .", "?x a :B", "b"),
        (f"{some(':u', 'xsd:string')} rdfs:subClassOf :B .", "?x a :B", ""),
        (
            f":A rdfs:subClassOf {some(':v', 'xsd:int')} . {some(':v', 'xsd:decimal')} rdfs:subClassOf :B .",
            "?x a :B",
            "a",
        ),
        (":f a :A ; :p :a . :p rdfs:subPropertyOf :q .", "?x a :A ; :q [ a :A ]", "f"),
        (f":f a {some(':q', ':B')} .", "?x :q [ a :B ]", "f"),
        (":A rdfs:subClassOf :B .", ":a a ?x", "A B"),
        (":FromColumn rdfs:subClassOf :B .", ":d a ?x", "FromColumn B"),
        (":p rdfs:subPropertyOf :q .", ":b ?x :c", "p q"),
        (":A rdfs:subClassOf :B . :B rdfs:subClassOf :C .", "?x rdfs:subClassOf :C", "A B C"),
        (":A rdfs:subClassOf :B .", "?x rdfs:subClassOf owl:Thing", "A B"),
        (":p rdfs:subPropertyOf :q . :q rdfs:domain :B . :B rdfs:subClassOf :C .", ":p rdfs:domain ?x", "B C"),
        (":A rdfs:subClassOf :B . :C owl:disjointWith :B .", ":A owl:disjointWith ?x", "C"),
        (":p owl:inverseOf :q .", ":q owl:inverseOf ?x", "p"),
    ],
)
@pytest.mark.filterwarnings("ignore:The (class|property)")
def test_certain_answers(data, ontology, pattern, expected):
    connection = data.connect(*MAPPING, ontology=ontology)
    assert answers(connection, f"SELECT DISTINCT ?x {{ {pattern} }}") == bag(*(f":{name}" for name in expected.split()))


def test_a_row_for_each_named_match_and_one_more_for_an_anonymous_one(data):
    ontology = f":A rdfs:subClassOf {some(':p')} . :p rdfs:domain :A ."
    connection = data.connect(*MAPPING, ontology=ontology)
    assert answers(connection, "SELECT ?x { ?x :p ?y }") == bag(":a", ":b", ":b")
    assert listed(connection, "SELECT (COUNT(*) AS ?n) { :a :p ?y }") == ["1^^integer"]
    assert answers(connection, "SELECT ?x { ?x a :A FILTER EXISTS { ?x :p [] } }") == bag(":a", ":b")
    for mentions_y in ("SELECT * { :a :p ?y }", "SELECT ?x { ?x :p ?y FILTER(BOUND(?y) && ?x = :a) }"):
        assert listed(connection, mentions_y) == []
    assert answers(data.connect(*MAPPING, ontology=ontology, existentials=False), "SELECT ?x { ?x :p ?y }") == bag(
        ":b", ":b"
    )


def test_constraints_are_in_the_profile_and_add_no_answer(data):
    ontology = """:A owl:disjointWith :B ; rdfs:subClassOf [ owl:complementOf :C ] .
        :p a owl:AsymmetricProperty, owl:IrreflexiveProperty ; owl:propertyDisjointWith :q .
        [] a owl:AllDisjointClasses ; owl:members (:A :B :C) . :a owl:differentFrom :b ."""
    connection = data.connect(*MAPPING, ontology=ontology)
    assert listed(connection, "SELECT ?c { :a a ?c }") == [":A"]
    assert connection.explain("ASK {}").unused_axioms == []


def test_axioms_outside_the_profile_are_listed_and_used_as_far_as_is_sound(data):
    ontology = f""":p a owl:TransitiveProperty . :B owl:equivalentClass [ owl:intersectionOf (:A {some(":p", ":C")}) ] .
        :A rdfs:subClassOf [ owl:onProperty :q ; owl:minCardinality 2 ], [ owl:unionOf (:B :C) ] . :f a :B ."""
    with pytest.warns(obda.ObdaWarning, match="4 axioms are not used in full"):
        connection = data.connect(*MAPPING, ontology=ontology, reasoning="ql")
    assert sorted(connection.explain("ASK {}").unused_axioms) == [
        ":A SubClassOf :B or :C  (not used: it is outside OWL 2 QL)",
        ":A SubClassOf :q min 2 owl:Thing  (used in part: it is outside OWL 2 QL)",
        ":B EquivalentTo :A and (:p some :C)  (used in part: it is outside OWL 2 QL)",
        "Transitive(:p)  (not used: it is outside OWL 2 QL)",
    ]
    assert answers(connection, "SELECT ?x { ?x a :A ; :q [] }") == bag(":a", ":f")
    assert answers(connection, "SELECT ?x { ?x a :B }") == bag(":f")


def test_a_class_expression_in_a_query_gives_a_warning(data):
    connection = data.connect(*MAPPING, ontology=f":A rdfs:subClassOf {some(':p', ':C')} .")
    with pytest.warns(obda.ObdaWarning, match="class expression, which is matched as triples"):
        connection.query("SELECT ?x { ?x a [ owl:unionOf (:A :C) ] }")
    assert connection.explain("SELECT ?c { ?c rdfs:subClassOf [ owl:onProperty :p ] }").warnings == []
