"""Chooses how much of the ontology is compiled into the mapping. One that has no rules gets the plain mapping."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from obda.mapping import shapes
from obda.mapping.constants import Rows, matches
from obda.mapping.saturation import SaturatedMapping
from obda.ontology.loading import Ontology, Reasoning
from obda.ontology.owl import Axiom, Role
from obda.ontology.program import Program
from obda.ontology.shortfalls import Cause, Shortfall
from obda.ontology.tbox import AtMostOne, Concept, TBox
from obda.rdf.terms import Term, Variable
from obda.rdf.vocabulary import SAME_AS, THING
from obda.relational import expressions as x
from obda.unfolding.equality import Equality
from obda.unfolding.fixpoints import Atom, Solver
from obda.unfolding.literal_values import with_value_as_object
from obda.unfolding.rules import RuledMapping
from obda.unfolding.solutions import new_variable

_EQUALITY_ROUNDS = 3
_X, _Y = new_variable(), new_variable()


class Merged(NamedTuple):
    """Labels the pairs of names that an axiom makes the same."""

    axiom: Axiom


def with_rules(
    plain: SaturatedMapping, ontology: Ontology, reasoning: Reasoning
) -> tuple[SaturatedMapping, list[Shortfall]]:
    """Also gives the axioms that lose something in SQL."""
    tbox, hierarchy = plain.hierarchy.tbox, plain.hierarchy
    has_links = any(role.iri in plain.stated.properties for role in hierarchy.sub_roles(Role(SAME_AS)))
    limits = [limit for limit in tbox.at_most_one if not hierarchy.has_literal_values(limit.role)]
    merges = reasoning.infer_same_as and bool(limits or tbox.keys or tbox.singletons)
    if not reasoning.beyond_ql or not (tbox.has_rules or has_links or merges):
        return plain, []
    linked = [term for rows in plain.pairs(SAME_AS, False) for term in rows.terms] if has_links else []

    def may_be_same(one: Term, other: Term) -> bool:
        return one == other or merges or all(any(matches(t, each) != x.FALSE for t in linked) for each in (one, other))

    def stated_links(named: bool) -> list[Rows]:
        return plain.pairs(SAME_AS, named) if has_links else []

    program = Program(hierarchy, ontology.chains, plain.stated_concepts(), may_be_same)
    shortfalls = [Shortfall(axiom, Cause.RECURSION) for axiom in program.beyond_sql()]
    mapping = RuledMapping(plain, program, Equality(stated_links, plain.optimised) if has_links else None)
    for _ in range(_EQUALITY_ROUNDS if merges else 0):
        merger = _Merger(mapping, tbox, limits)
        mapping = RuledMapping(plain, program, Equality(partial(merger.links, stated_links), plain.optimised))
        if not (unsettled := merger.unsettled()):
            break
    else:
        shortfalls += (Shortfall(axiom, Cause.EQUALITY_ROUNDS) for axiom in (unsettled if merges else ()))
    return mapping, shortfalls


class _Merger:
    """The names that functional properties and keys make the same, given the equality that `mapping` has so far."""

    def __init__(self, mapping: RuledMapping, tbox: TBox, limits: Sequence[AtMostOne]) -> None:
        self._mapping = mapping
        self._tbox = tbox
        self._limits = limits

    def links(self, stated: Callable[[bool], Iterable[Rows]], named: bool) -> list[Rows]:
        return [
            *stated(named),
            *(rows for axiom, atoms in self._conditions(named) for rows in self._pairs(axiom, atoms, named)),
        ]

    def _pairs(self, axiom: Axiom, atoms: Sequence[Atom], named: bool) -> list[Rows]:
        pairs = Solver(named, self._mapping.optimised).apply((_X, _Y), atoms, [Merged(axiom)])
        pairs = [rows.where(x.not_(shapes.same_term(*rows.terms[:2]))) for rows in pairs]
        return [rows for rows in pairs if x.FALSE not in rows.body.where]

    def _conditions(self, named: bool) -> Iterator[tuple[Axiom, list[Atom]]]:
        mapping = self._mapping

        def members(concept: Concept, *variables: Variable) -> list[Atom]:
            return [(mapping.instances([concept], named), (v,)) for v in variables if concept != THING]

        def sharing(role: Role, shared: Variable) -> list[Atom]:
            """Both names have `shared` as a `role` successor."""
            pairs = [rows if role.inverse else with_value_as_object(rows) for rows in mapping.pairs(role.iri, named)]
            return [(pairs, (shared, each) if role.inverse else (each, shared)) for each in (_X, _Y)]

        for scope, role, filler, axiom in self._limits:
            owner = new_variable()
            yield axiom, [*sharing(role.inverted(), owner), *members(scope, owner), *members(filler, _X, _Y)]
        for scope, roles, axiom in self._tbox.keys:
            yield axiom, [*(atom for role in roles for atom in sharing(role, new_variable())), *members(scope, _X, _Y)]
        for sub, individual, axiom in self._tbox.singletons:
            yield axiom, [(mapping.instances([sub], named), (_X,)), (mapping.constant(individual, named), (_Y,))]

    def unsettled(self) -> list[Axiom]:
        """The axioms that may merge more once these merges are known, because they join on names that get an alias."""
        unsettled = []
        for named in (False, True):
            conditions = list(self._conditions(named))
            merged = {
                t.shape
                for axiom, atoms in conditions
                for rows in self._pairs(axiom, atoms, named)
                for t in rows.terms[:2]
            }
            for axiom, atoms in conditions:
                # Two links to one thing are all that a functional property needs. Transitivity covers their other ends.
                is_simple = len(atoms) == 2 and len(atoms[1][1]) == 2 and not self._tbox.has_rules
                joined = (
                    rows.terms[n]
                    for own, vs in atoms
                    for n, v in enumerate(vs)
                    if not (is_simple and v in (_X, _Y))
                    for rows in own
                )
                if merged and (
                    self._tbox.has_rules or any(shapes.overlap(t.shape, shape) for t in joined for shape in merged)
                ):
                    unsettled.append(axiom)
        return unsettled
