"""The ways in which data can contradict an ontology, each as a pattern that finds them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from obda.api.compiler import Compiler
from obda.mapping import shapes
from obda.mapping.model import Sort
from obda.mapping.rows import Rows
from obda.mapping.saturation import SaturatedMapping
from obda.ontology.owl import Axiom, ClassExpression, Role
from obda.ontology.tbox import Concept
from obda.rdf import xsd
from obda.rdf.iri import Names
from obda.rdf.terms import Term, Variable
from obda.rdf.vocabulary import NOTHING, OWL, SAME_AS, THING
from obda.relational import expressions as x
from obda.rewriting.notation import concept_text
from obda.unfolding.literal_values import is_in_range, with_value_as_object

_X, _Y = Variable("x"), Variable("y")

Lookup = Callable[[SaturatedMapping, bool], Sequence[Rows]]
"""Tuples of the default graph, or of the named ones."""
Pattern = tuple[Lookup, tuple[Variable, ...]]


class Constraint(NamedTuple):
    kind: str
    axiom: Axiom
    message: str
    patterns: Sequence[Pattern]
    shown: tuple[Variable, ...]
    unique: Variable | None = None
    """If given, a match is a violation only if another has the same `shown` but a different value for this."""


def members(concepts: Iterable[Concept], variable: Variable = _X) -> Pattern:
    wanted = tuple(concepts)
    return lambda mapping, named: mapping.instances(wanted, named), (variable,)


def links(role: Role, subject: Variable = _X, target: Variable = _Y, by_value: bool = False) -> Pattern:
    def lookup(mapping: SaturatedMapping, named: bool) -> list[Rows]:
        pairs = mapping.pairs(role.iri, named)
        return list(map(with_value_as_object, pairs)) if by_value else pairs

    return lookup, (target, subject) if role.inverse else (subject, target)


def _within(concept: Concept, variable: Variable) -> list[Pattern]:
    return [] if concept == THING else [members([concept], variable)]


def _among(terms: Sequence[Term], variable: Variable) -> Pattern:
    return lambda mapping, named: [rows for term in terms for rows in mapping.constant(term, named)], (variable,)


class Constraints:
    def __init__(self, compiler: Compiler, names: Names) -> None:
        self._ontology = compiler.ontology
        self._mapping = compiler.saturated
        self._tbox = compiler.ontology.hierarchy.tbox
        self._names = names

    def __iter__(self) -> Iterator[Constraint]:
        for each in (
            self._disjoint,
            self._anonymous,
            self._between_properties,
            self._unique,
            self._different,
            self._ranges,
        ):
            yield from each()

    def _text(self, concept: Concept | Role) -> str:
        return concept_text(concept, self._tbox, self._names)

    def _disjoint(self) -> Iterator[Constraint]:
        nothing = Axiom("DisjointWith", classes=(NOTHING, THING))
        yield Constraint("disjoint-classes", nothing, "Members of owl:Nothing", [members([NOTHING])], (_X,))
        for concepts, axiom in self._tbox.disjoint_concepts:
            found = {
                c: {r.terms[0].shape for named in (False, True) for r in self._mapping.instances([c], named)}
                for c in concepts
            }
            for pair in combinations((concept for concept in concepts if found[concept]), 2):
                if any(shapes.overlap(one, other) for one in found[pair[0]] for other in found[pair[1]]):
                    both = dict.fromkeys(pair)
                    message = f"Individuals that are {'both ' * (len(both) > 1)}{' and '.join(map(self._text, both))}"
                    yield Constraint("disjoint-classes", axiom, message, [members([each]) for each in both], (_X,))

    def _anonymous(self) -> Iterator[Constraint]:
        classification = self._ontology.classification
        for holders, (*reasons, axiom) in classification.contradictions():
            message = (
                f"Individuals that are {' or '.join(map(self._text, holders[:3]))}, which leads to a contradiction"
            )
            because = "; ".join(reason.render(self._names) for reason in reasons)
            yield Constraint(
                "anonymous-individual", axiom, message + f" ({because})" * bool(reasons), [members(holders)], (_X,)
            )

    def _between_properties(self) -> Iterator[Constraint]:
        for iri, axiom in self._tbox.irreflexive.items():
            yield Constraint(
                "irreflexive", axiom, "Individuals that are linked to themselves", [links(Role(iri), _X, _X)], (_X,)
            )
        for roles, axiom in self._tbox.disjoint_roles:
            for pair in combinations(roles, 2):
                kind = "asymmetric" if axiom.keyword == "Asymmetric" else "disjoint-properties"
                message = f"Pairs that are linked by both {' and '.join(map(self._text, pair))}"
                yield Constraint(kind, axiom, message, [links(role, by_value=True) for role in pair], (_X, _Y))

    def _unique(self) -> Iterator[Constraint]:
        for scope, role, filler, axiom in self._tbox.at_most_one:
            patterns = [links(role, by_value=role.inverse), *_within(scope, _X), *_within(filler, _Y)]
            iri = self._names.iri(role.iri)
            kind = "inverse-functional" if role.inverse else "functional"
            message = (
                f"Values of {iri} that several individuals have"
                if role.inverse
                else f"Individuals with more than one {iri}"
            )
            yield Constraint(kind, axiom, message, patterns, (_X,), _Y)
        for scope, roles, axiom in self._tbox.keys:
            values = tuple(Variable(f"key{number}") for number in range(len(roles)))
            patterns = [links(role, _X, value, by_value=True) for role, value in zip(roles, values, strict=True)]
            yield Constraint(
                "has-key", axiom, "Keys that several individuals have", [*patterns, *_within(scope, _X)], values, _X
            )
        for sub, individual, axiom in self._tbox.singletons:

            def candidates(
                mapping: SaturatedMapping, named: bool, sub: Concept = sub, one: Term = individual
            ) -> list[Rows]:
                return [*mapping.instances([sub], named), *mapping.constant(one, named)]

            patterns = [_among([individual], _X), (candidates, (_Y,))]
            yield Constraint("one-of", axiom, "Individuals that have other names too", patterns, (_X,), _Y)

    def _different(self) -> Iterator[Constraint]:
        message = "Pairs that are both the same and different"
        for axiom in self._tbox.different:
            patterns = [links(Role(SAME_AS)), _among(axiom.individuals, _X), _among(axiom.individuals, _Y)]
            yield Constraint("different-individuals", axiom, message, patterns, (_X, _Y))
        different = Role(OWL + "differentFrom")
        axiom = Axiom("DisjointWith", (different, Role(SAME_AS)))
        if different.iri in self._mapping.stated.mapped_properties:
            yield Constraint(
                "different-individuals", axiom, message, [links(different), links(Role(SAME_AS))], (_X, _Y)
            )
        if not self._mapping.has_equality:  # With it, each pair above shows here again.
            yield Constraint(
                "different-individuals",
                axiom,
                "Individuals that differ from themselves",
                [links(different, _X, _X)],
                (_X,),
            )

    def _ranges(self) -> Iterator[Constraint]:
        for scope, iri, values, axiom in self._tbox.value_constraints:
            patterns = [(_outside(iri, values), (_X, _Y)), *_within(scope, _X)]
            yield Constraint(
                "range", axiom, f"Values of {self._names.iri(iri)} that are outside that", patterns, (_X, _Y)
            )


def _outside(iri: str, values: ClassExpression) -> Lookup:
    def is_known(rows: Rows) -> bool:
        family = rows.terms[1].shape.family
        return family.sort != Sort.LITERAL or xsd.is_datatype(family.datatype)

    def lookup(mapping: SaturatedMapping, named: bool) -> list[Rows]:
        known = filter(is_known, mapping.pairs(iri, named))
        return [rows.where(x.not_(x.is_true(is_in_range(rows.terms[1], values)))) for rows in known]

    return lookup
