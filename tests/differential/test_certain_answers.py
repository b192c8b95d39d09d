"""Random ontologies, tables, mappings and queries: obda, PerfectRef's union and a chase must agree."""

import os
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obda
from obda.query.parsing import parse_query
from obda.query.vocabulary import Vocabulary
from obda.rdf.terms import Literal, Variable
from obda.rdf.vocabulary import THING as OWL_THING
from obda.rdf.vocabulary import TYPE as RDF_TYPE
from tests.differential.chase import THING, TYPE, chase, is_named, matches
from tests.differential.tables import DATA_PROPERTY, fill, from_obda, mapped
from tests.support.databases import EX, PREFIXES, kinds

pytestmark = pytest.mark.filterwarnings("ignore:The (class|property) .* is (in neither|not in)")

kind = kinds("duckdb")
EXAMPLES = int(os.environ.get("OBDA_EXAMPLES", "120"))
CLASSES, PROPERTIES = (":A", ":B", ":C"), (":p", ":q")
VARIABLES = ("?x", "?y", "?z", "?w")

classes = st.sampled_from(CLASSES)
roles = st.tuples(st.sampled_from(PROPERTIES), st.booleans())
has_value = st.just(((DATA_PROPERTY, False), THING))
basic_concepts = st.one_of(
    classes, classes, classes, st.tuples(roles, st.just(THING)), st.tuples(roles, st.just(THING))
)
existentials = st.tuples(st.just("class"), basic_concepts, st.tuples(roles, st.sampled_from((*CLASSES, THING))))
inclusions = st.one_of(st.tuples(st.just("class"), basic_concepts, classes), st.tuples(st.just("role"), roles, roles))
rarities = st.one_of(
    st.tuples(st.just("reflexive"), st.sampled_from(PROPERTIES), st.none()),
    st.tuples(st.just("class"), st.just(THING), classes),
    st.tuples(st.just("class"), basic_concepts, has_value),
    st.tuples(st.just("class"), has_value, classes),
)
ontologies = st.tuples(
    st.lists(existentials, min_size=1, max_size=3), st.lists(inclusions, max_size=4), st.lists(rarities, max_size=1)
).map(lambda parts: [axiom for part in parts for axiom in part])

cells = st.sampled_from((1, 2, 1, 2, 11, None))
tables = st.lists(st.tuples(cells, cells), min_size=1, max_size=4)
templates = st.sampled_from((":i{}", ":i{}", ":i{}", ":i1{}", ":j{}"))  # :i11 comes from two of them.
mappings = st.lists(
    st.tuples(
        st.sampled_from(("keyed", "heap")),
        st.sampled_from(("", "", "WHERE a = 1", "WHERE b <> 2")),
        templates,
        st.sampled_from((*CLASSES, *PROPERTIES, *PROPERTIES, DATA_PROPERTY)),
        templates,
    ),
    min_size=3,
    max_size=6,
)
individuals = st.sampled_from((":i1", ":i2", ":i11", ":j1", ":k"))
facts = st.lists(
    st.one_of(
        st.tuples(individuals, st.just(TYPE), classes), st.tuples(individuals, st.sampled_from(PROPERTIES), individuals)
    ),
    max_size=2,
)


@st.composite
def queries(draw, axioms):
    """Connected, and often along what the existential axioms promise, or few would need them."""
    promised = [right for kind, _, right in axioms if kind == "class" and not isinstance(right, str)]
    seen, atoms = ["?x"], []
    for _ in range(draw(st.integers(1, 4))):
        near = draw(st.sampled_from(seen))
        far = draw(st.sampled_from((*VARIABLES[len(seen) : len(seen) + 1] * 6, *seen, ":i1")))
        link = draw(st.sampled_from((*PROPERTIES * 5, *CLASSES * 2, DATA_PROPERTY, "?p", "?c", THING)))
        (role, filler), is_promised = draw(st.sampled_from(promised)), draw(st.booleans())
        if is_promised and role[0] != DATA_PROPERTY:
            atoms.append((far, role[0], near) if role[1] else (near, role[0], far))
            atoms += [(far, TYPE, filler)] if filler != THING and draw(st.booleans()) else []
            seen += [far] if far not in (*seen, ":i1") else []
        elif link in (*CLASSES, "?c", THING):
            atoms.append((near, TYPE, link))
        elif link == DATA_PROPERTY:
            atoms.append((near, link, "?v"))
        else:
            atoms.append((near, link, far) if draw(st.booleans()) else (far, link, near))
            seen += [far] if far not in (*seen, ":i1") else []
    terms = {term for atom in atoms for term in atom}
    wanted = draw(st.sampled_from((["?x"], ["?x"], ["?x"], [], ["?y"], ["?x", "?z"], ["?x", "?v"])))
    return [variable for variable in (*wanted, "?p", "?c") if variable in terms], sorted(set(atoms))


def turtle(axioms, stated):
    def role(name, inverted):
        return f"[ owl:inverseOf {name} ]" if inverted else name

    def concept(it):
        if isinstance(it, str):
            return "owl:Thing" if it == THING else it
        filler = "rdfs:Literal" if it[0][0] == DATA_PROPERTY else concept(it[1])
        return f"[ owl:onProperty {role(*it[0])} ; owl:someValuesFrom {filler} ]"

    lines = [f"{DATA_PROPERTY} a owl:DatatypeProperty", *map(" ".join, stated)]
    for kind, left, right in axioms:
        if kind == "role":
            lines.append(f"{role(*left)} rdfs:subPropertyOf {role(*right)}")
        elif kind == "reflexive":
            lines.append(f"{left} a owl:ReflexiveProperty")
        else:
            lines.append(f"{concept(left)} rdfs:subClassOf {concept(right)}")
    return "".join(f"{line} .\n" for line in lines)


def about_the_data(head, rows):
    """A class or property variable also matches the ontology's own triples, which the chase does not have."""
    allowed = {"?p": (*PROPERTIES, DATA_PROPERTY), "?c": CLASSES}
    return Counter(row for row in rows if all(t in allowed.get(v, [t]) for v, t in zip(head, row, strict=True)))


def answered(connection, head, atoms, distinct):
    return about_the_data(head, from_obda(connection, head, atoms, distinct).elements())


def from_perfect_ref(head, atoms, ontology, data):
    def term(node):
        if isinstance(node, Variable | Literal):
            return str(node)
        return {RDF_TYPE: TYPE, OWL_THING: THING}.get(node.value, node.value.replace(EX, ":"))

    body = ", ".join(f"{o.replace(THING, 'owl:Thing')}({s})" if p == TYPE else f"{p}({s}, {o})" for s, p, o in atoms)
    union = obda.rewrite(f"q({', '.join(head)}) :- {body}", ontology=ontology)
    return {
        tuple(match.get(term(node), term(node)) for node in rule.head.values())
        for rule in parse_query(str(union), Vocabulary()).select.pattern.options
        for match in matches([tuple(map(term, triple)) for triple in rule.body.triples], data)
    }


def test_obda_perfect_ref_and_the_chase_agree(kind, new_database):
    seen = Counter()

    @settings(max_examples=EXAMPLES // 3 if kind == "duckdb" else EXAMPLES)  # It is slow to start.
    @given(ontologies, facts, tables, tables, mappings, st.data())
    def agree(axioms, stated, keyed, heap, rules, source):
        drawn = source.draw(st.lists(queries(axioms), min_size=5, max_size=5))
        rows = {"keyed": list({a: (a, b) for a, b in keyed if a}.values()), "heap": heap}
        mapping, data = mapped(rules, rows, CLASSES)
        data |= set(stated)
        model = chase(data, axioms, depth=4)
        with new_database(kind) as db:
            fill(db, rows)
            ontology = turtle(axioms, stated)
            connection = db.connect(*mapping, ontology=ontology)
            only_named = db.connect(*mapping, ontology=ontology, existentials=False)
            for head, atoms in drawn:
                found = [(tuple(match[v] for v in head), is_named(match.values())) for match in matches(atoms, model)]
                certain = about_the_data(head, {row for row, _ in found if is_named(row)})
                named = about_the_data(head, (row for row, is_all_named in found if is_all_named))
                assert answered(connection, head, atoms, distinct=True) == certain
                assert answered(connection, head, atoms, distinct=False) == named | certain
                assert answered(only_named, head, atoms, distinct=False) == named
                if not {"?p", "?c"} & set(head):
                    assert from_perfect_ref(head, atoms, db.write(".ttl", PREFIXES + ontology), data) == set(certain)
                seen.update(queries=1, with_answers=bool(certain), needing_anonymous=set(certain) != set(named))

    agree()
    print(dict(seen))
    assert seen["with_answers"] >= 0.3 * seen["queries"]
    assert seen["needing_anonymous"] >= 0.04 * seen["queries"]
