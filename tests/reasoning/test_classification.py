"""Subsumptions beyond OWL 2 QL. The examples are those of Krötzsch (2012) and of Carral et al. (2014)."""

import json

import pytest

import obda
from tests.support.commands import run_obda
from tests.support.databases import EX, PREFIXES, listed

pytestmark = pytest.mark.filterwarnings("ignore::obda.ObdaWarning")


def restriction(link, how, filler):
    return f"[ owl:onProperty {link} ; owl:{how} {filler} ]"


def some(link, filler):
    return restriction(link, "someValuesFrom", filler)


def only(link, filler):
    return restriction(link, "allValuesFrom", filler)


def value(link, individual):
    return restriction(link, "hasValue", individual)


def both(*classes):
    return f"[ owl:intersectionOf ({' '.join(classes)}) ]"


def below(sub, *sups):
    return f"{sub} rdfs:subClassOf {', '.join(sups)} ."


INVERSE_P = "[ owl:inverseOf :P ]"
EXAMPLES = {
    1: (":A", ":D", [below(":A", ":B"), below(":A", ":C"), below(both(":B", ":C"), ":D")]),
    2: (":A", ":C", [":b a :B .", below(":A", value(":P", ":b")), below(some(":P", ":B"), ":C")]),
    3: (
        ":C",
        ":D",
        [
            ":d a :D .",
            below(":D", ":C"),
            below(":C", value(":P", ":a")),
            f":a a {restriction(INVERSE_P, 'maxCardinality', 1)} .",
        ],
    ),
    4: (
        ":C",
        ":E",
        [
            below(":C", value(":Q", ":b")),
            ":Q rdfs:domain :D .",
            below(":D", value(":P", ":a")),
            f":R owl:propertyChainAxiom (:P {INVERSE_P}) .",
            below(some(":R", "owl:Thing"), ":E"),
        ],
    ),
}


def family(k):
    """O_k, which entails that D0 is below B."""
    steps = (
        (
            below(f":D{i}", value(f":P{i}", f":d{i + 1}")),
            below(f":D{i}", only(f":P{i}", f":D{i + 1}")),
            f":Q{i} owl:propertyChainAxiom (:P{i} :Q{i + 1}) .",
        )
        for i in range(k + 1)
    )
    return [
        *(axiom for step in steps for axiom in step),
        below(":D0", value(":W", ":a")),
        below(":D0", only(":W", ":A")),
        below(":A", ":C"),
        below(":C", value(f":Q{k + 1}", ":b")),
        below(":A", value(":V", ":c")),
        below(f":D{k + 1}", value(":V", ":c")),
        ":V a owl:InverseFunctionalProperty .",
        below(value(":Q0", ":b"), ":B"),
    ]


@pytest.fixture
def saved(tmp_path):
    def save(axioms):
        (tmp_path / "o.ttl").write_text(PREFIXES + "\n".join(axioms))
        return tmp_path / "o.ttl"

    return save


@pytest.mark.parametrize(
    ("sub", "sup", "axioms"),
    [*EXAMPLES.values(), *((":D0", ":B", family(k)) for k in (0, 1, 4))],
    ids=[*(f"example {number}" for number in EXAMPLES), "O_0", "O_1", "O_4"],
)
def test_it_follows_from_all_the_axioms_and_from_no_fewer(saved, sub, sup, axioms):
    declared = f"{sub} a owl:Class . {sup} a owl:Class ."
    assert len(obda.classify(saved([declared, *axioms])).why(sub, sup)) == len(axioms)
    for left_out in axioms:
        assert obda.classify(saved([declared, *(a for a in axioms if a != left_out)])).why(sub, sup) is None


@pytest.mark.parametrize("number", EXAMPLES)
def test_it_reaches_the_answers(db, number):
    sub, sup, axioms = EXAMPLES[number]
    connection = db.connect((f":r{{id}} a {sub} .", "SELECT 1 AS id"), ontology="".join(axioms))
    assert ":r1" in listed(connection, f"SELECT ?x {{ ?x a {sup} }}")


VEGETARIAN = {
    "written out": both(":Pizza", some(":topping", ":Topping"), only(":topping", ":Vegetable")),
    "abbreviated": both(":Pizza", restriction(":topping", "someAllValuesFrom", "(:Topping :Vegetable)")),
}
PIZZAS = [
    below(":Margherita", ":Pizza", some(":topping", ":Tomato")),
    below(":Margherita", only(":topping", "[ owl:unionOf (:Tomato :Basil) ]")),
    below(":Napoletana", ":Pizza", some(":topping", ":Tomato")),
    below(":Tomato", ":Vegetable", ":Topping"),
    below(":Basil", ":Vegetable", ":Topping"),
]


@pytest.mark.parametrize("form", VEGETARIAN)
def test_a_witnessed_universal_classifies_and_the_world_stays_open(db, saved, form):
    axioms = [*PIZZAS, below(VEGETARIAN[form], ":VegetarianPizza")]
    parents = obda.classify(saved(axioms)).parents
    assert EX + "VegetarianPizza" in parents[EX + "Margherita"] and parents[EX + "Napoletana"] == [EX + "Pizza"]
    target = ":m{id} a :Margherita . :p{id} a :Pizza ; :topping :t{id} . :t{id} a :Tomato ."
    connection = db.connect((target, "SELECT 1 AS id"), ontology="".join(axioms))
    assert listed(connection, "SELECT ?x { ?x a :VegetarianPizza }") == [":m1"]


def test_the_command(saved):
    path = saved([*EXAMPLES[1][2], below(":X", ":A", ":E"), ":D owl:disjointWith :E ."])
    tree = "owl:Thing\n  :B\n    :A\n  :C\n    :A\n  :D\n    :A\n  :E\n\nUnsatisfiable:\n  :X\n"
    assert run_obda("classify", "-t", path).out == tree
    assert json.loads(run_obda("classify", "-t", path, "-f", "json").out)["unsatisfiable"] == [EX + "X"]
    assert ":A a owl:Class ; rdfs:subClassOf :B, :C, :D ." in run_obda("classify", "-t", path, "-f", "ttl").out
    assert ":B and :C SubClassOf :D" in run_obda("classify", "-t", path, "--why", "A", "D").out
    assert run_obda("classify", "-t", path, "--why", "A", "D", "--reasoning", "ql").status == 1
