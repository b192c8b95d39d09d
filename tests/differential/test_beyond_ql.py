"""Random ontologies beyond OWL 2 QL: obda must agree with owlrl, and with a chase where there are existentials.

No answer may be unsound. An answer may be missing only if obda says that an axiom is not used in full.
"""

import os
import random
import warnings
from collections import Counter

import owlrl
import pytest
import rdflib

import obda
from tests.differential.chase import TYPE, is_named, matches
from tests.differential.horn_chase import Chase, TooLargeError
from tests.differential.random_owl import CLASSES, INDIVIDUALS, PROPERTIES, SAME_AS, Draw, turtle
from tests.differential.tables import fill, from_obda, mapped
from tests.support.databases import EX, PREFIXES

EXAMPLES = int(os.environ.get("OBDA_EXAMPLES", "24"))
FIRST = int(os.environ.get("OBDA_FIRST_SEED", "0"))
pytestmark = pytest.mark.filterwarnings("ignore:The (class|property) .* is in neither")


def by_owlrl(ontology, data):
    graph = rdflib.Graph().parse(
        data=PREFIXES + ontology + "".join(f"{' '.join(t)} .\n" for t in data), format="turtle"
    )
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
    names = {rdflib.RDF.type: TYPE, rdflib.OWL.sameAs: SAME_AS}
    return {tuple(names.get(term) or str(term).replace(EX, ":") for term in triple) for triple in graph}


def about_individuals(triples, links):
    return {
        (s, p, o)
        for s, p, o in triples
        if s[:2] in (":i", ":j", ":k", ":e")
        and (o in CLASSES if p == TYPE else p in links and not (p == SAME_AS and s == o))
    }


def connected(db, draw, axioms, links, **options):
    """The connection, whether it claims to be complete, the ontology's text and the stated triples."""
    facts, rows = draw.facts(links), draw.rows()
    mapping, data = mapped(draw.mappings(links), rows, CLASSES)
    fill(db, rows)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        connection = db.connect(*mapping, ontology=turtle(axioms, facts), **options)
    return connection, not caught, turtle(axioms, facts), data | facts


def stated_by_obda(connection, links):
    found = Counter()
    for name in CLASSES:
        found += Counter(
            (x, TYPE, name) for (x,) in from_obda(connection, ["?x"], [("?x", TYPE, name)], False).elements()
        )
    for name in links:
        found += Counter(
            (x, name, y) for x, y in from_obda(connection, ["?x", "?y"], [("?x", name, "?y")], False).elements()
        )
    assert set(found.values()) <= {1}, "a triple is repeated"
    return about_individuals(found, links)


def compare(actual, expected, is_complete, context):
    assert actual - expected == set(), f"unsound:\n{context}"
    assert not is_complete or expected - actual == set(), f"incomplete:\n{context}"


@pytest.mark.parametrize("equality", ["none", "stated", "inferred"])
def test_instances_agree_with_owlrl(kind, new_database, equality):
    seen = Counter()
    links = (*PROPERTIES, *[SAME_AS] * (equality != "none"))
    for seed in range(FIRST, FIRST + EXAMPLES // {"none": 1, "stated": 2, "inferred": 6}[equality]):
        draw = Draw(random.Random(f"{equality}{seed}"), equality=equality == "inferred")
        with new_database(kind) as db:
            axioms = draw.axioms()
            connection, is_complete, ontology, data = connected(
                db, draw, axioms, links, infer_same_as=equality == "inferred"
            )
            context = f"seed {seed}\n{ontology}{sorted(data)}"
            expected = about_individuals(by_owlrl(ontology, data), links)
            try:
                actual = stated_by_obda(connection, links)
            except obda.LimitError:  # Inferred equality within rules that recurse can outgrow a statement.
                assert equality == "inferred" and not is_complete, context
                seen.update(all=1, refused=1)
                continue
            compare(actual, expected, is_complete, context)
            # A constant takes another way into a recursion, and a variable predicate another into the mapping.
            one, link = draw.choice(INDIVIDUALS), draw.choice(PROPERTIES)
            starts = from_obda(connection, ["?x"], [("?x", link, one)], False)
            compare({x for (x,) in starts}, {s for s, p, o in expected if (p, o) == (link, one)}, is_complete, context)
            described = {
                (one, {str(rdflib.RDF.type): TYPE, str(rdflib.OWL.sameAs): SAME_AS}.get(p, p), o)
                for p, o in from_obda(connection, ["?a", "?b"], [(one, "?a", "?b")], False)
            }
            compare(about_individuals(described, links), {t for t in expected if t[0] == one}, is_complete, context)
            seen.update(all=1, complete=is_complete, inferring=expected > about_individuals(data, links))
    print(dict(seen))
    assert seen["refused"] <= 0.2 * seen["all"]
    assert seen["complete"] >= 0.4 * seen["all"] and seen["inferring"] >= 0.5 * seen["all"]


def test_answers_agree_with_the_chase(kind, new_database):
    seen = Counter()
    for seed in range(FIRST, FIRST + 2 * EXAMPLES):
        draw = Draw(random.Random(seed), existentials=True)
        with new_database(kind) as db:
            axioms = draw.axioms()
            connection, is_complete, ontology, data = connected(db, draw, axioms, PROPERTIES)
            context = f"seed {seed}\n{ontology}{sorted(data)}"
            try:
                chase = Chase(data, axioms, depth=4)
            except TooLargeError:
                continue
            named = about_individuals(filter(is_named, chase.triples), PROPERTIES)
            compare(stated_by_obda(connection, PROPERTIES), named, is_complete, context)
            ways = [way for link in PROPERTIES for way in (("?x", link, "?y"), ("?y", link, "?x"))]
            queries = [[way, ("?y", TYPE, name)] for way in ways for name in CLASSES]
            telling = [q for q in queries if any(not is_named(m.values()) for m in matches(q, chase.triples))]
            for atoms in draw.random.sample(queries, 1) + draw.random.sample(telling, min(len(telling), 3)):
                found = [match for match in matches(atoms, chase.triples) if is_named([match["?x"]])]
                certain = {(match["?x"],) for match in found}
                actual = set(from_obda(connection, ["?x"], atoms, True))
                compare(actual, certain, is_complete, f"{atoms} {context}")
                seen.update(needing_anonymous=actual > {(m["?x"],) for m in found if is_named(m.values())})
            seen.update(all=1, complete=is_complete)
    print(dict(seen))
    assert seen["complete"] >= 0.1 * seen["all"] and seen["needing_anonymous"] >= 0.1 * seen["all"]


@pytest.mark.filterwarnings("ignore::obda.ObdaWarning")
def test_subsumptions_agree_with_owlrl_given_an_instance(tmp_path):
    found = 0
    for seed in range(FIRST, FIRST + EXAMPLES):
        draw = Draw(random.Random(seed), equality=True)
        axioms = [a for a in (*draw.axioms(), *draw.axioms()) if a[0] not in ("key", "chain")]
        axioms += [
            ("class", draw.choice(CLASSES), ("value", draw.role(), draw.choice(INDIVIDUALS[:2]))) for _ in range(2)
        ]
        ontology = turtle(axioms, draw.facts(PROPERTIES))
        (tmp_path / "o.ttl").write_text(PREFIXES + ontology)
        hierarchy = obda.classify(tmp_path / "o.ttl")
        sub = draw.choice(CLASSES)
        expected = {o for s, p, o in by_owlrl(ontology, [(":e", TYPE, sub)]) if (s, p) == (":e", TYPE) and o in CLASSES}
        assert {sup for sup in CLASSES if hierarchy.why(sub, sup) is not None} == expected, f"{seed} {sub}\n{ontology}"
        found += len(expected) > 1
    assert found >= 0.15 * EXAMPLES
