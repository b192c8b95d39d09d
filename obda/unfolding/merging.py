"""The names that functional properties, keys and one-member classes make the same."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from obda.mapping import shapes
from obda.mapping.rows import Rows
from obda.mapping.shapes import Shape
from obda.ontology.owl import Axiom, Role
from obda.ontology.program import Program
from obda.ontology.tbox import AtMostOne, Concept
from obda.rdf.terms import Variable
from obda.rdf.vocabulary import THING
from obda.relational import expressions as x
from obda.unfolding.equality import SAME, Equality
from obda.unfolding.fixpoints import Atom, Clause, Solver
from obda.unfolding.literal_values import with_value_as_object
from obda.unfolding.rules import RuledMapping
from obda.unfolding.solutions import new_variable

_X, _Y, _ALIAS = (new_variable() for _ in range(3))


class Merged(NamedTuple):
    """Labels the pairs of names that an axiom makes the same."""

    axiom: Axiom


class _Condition(NamedTuple):
    """Two names are the same wherever all the atoms hold."""

    axiom: Axiom
    links: Sequence[tuple[Atom, Atom]]
    """Pairs of atoms that lead from the two names to one thing."""
    members: Sequence[Atom]
    is_derived: bool
    """Whether rules add to the atoms. Any merge may make those fire."""

    @property
    def atoms(self) -> list[Atom]:
        return [*(atom for pair in self.links for atom in pair), *self.members]

    @property
    def is_simple(self) -> bool:
        return len(self.links) == 1 and not self.members and not self.is_derived

    def shapes_at(self, is_wanted: Callable[[Variable], bool]) -> set[Shape]:
        return {rows.terms[n].shape for own, vs in self.atoms for n, v in enumerate(vs) if is_wanted(v) for rows in own}

    def depends_on(self, merged: set[Shape]) -> bool:
        """Whether it may merge more once names of those shapes have aliases."""
        # Transitivity covers the aliases of the two names themselves, unless something else is asked of them.
        joined = self.shapes_at(lambda variable: not (self.is_simple and variable in (_X, _Y)))
        return bool(merged) and (self.is_derived or any(shapes.overlap(a, b) for a in joined for b in merged))


class Merger:
    """`mapping` has the equality that is stated."""

    def __init__(self, mapping: RuledMapping, program: Program, limits: Sequence[AtMostOne]) -> None:
        self._mapping = mapping
        self._program = program
        self._limits = limits
        self._conditions = {named: list(self._all_conditions(named)) for named in (False, True)}
        self._pairs = {
            named: [rows for condition in conditions for rows in self._merged_by(condition, named)]
            for named, conditions in self._conditions.items()
        }

    def equality(self, stated: Callable[[bool], Iterable[Rows]]) -> tuple[Equality, list[Axiom]]:
        """Also gives the axioms that may make still more names the same."""

        def links(named: bool) -> list[Rows]:
            return [*stated(named), *self._pairs[named]]

        optimised = self._mapping.optimised
        conditions = [*self._conditions[False], *self._conditions[True]]
        merged = {term.shape for pairs in self._pairs.values() for rows in pairs for term in rows.terms[:2]}
        if not (following := [each for each in conditions if each.depends_on(merged)]):
            return Equality(links, optimised), []
        # One recursion cannot both follow merges and join two of its own pairs, so a second one closes the first.
        equality = Equality(Equality(links, optimised, self._cascades).different_names, optimised)
        later = {shape for each in following for shape in each.shapes_at((_X, _Y).__contains__)}
        unsettled = [each for each in following if not each.is_simple] + [c for c in conditions if c.depends_on(later)]
        return equality, [each.axiom for each in unsettled]

    def _merged_by(self, condition: _Condition, named: bool) -> list[Rows]:
        pairs = Solver(named, self._mapping.optimised).apply((_X, _Y), condition.atoms, [Merged(condition.axiom)])
        pairs = [rows.where(x.not_(shapes.same_term(*rows.terms[:2]))) for rows in pairs]
        return [rows for rows in pairs if x.FALSE not in rows.body.where]

    def _cascades(self, named: bool) -> Iterator[Clause[str]]:
        """The one thing that both names lead to may be under two names itself, to any depth."""
        for condition in self._conditions[named]:
            for _, (rows, ends) in condition.links:
                shared = next(end for end in ends if end != _Y)
                aliased = rows, tuple(_ALIAS if end == shared else end for end in ends)
                atoms = [aliased if atom[1] == ends else atom for atom in condition.atoms]
                yield Clause(SAME, (_X, _Y), atoms, [(SAME, (shared, _ALIAS))], [Merged(condition.axiom)])

    def _all_conditions(self, named: bool) -> Iterator[_Condition]:
        mapping, tbox = self._mapping, self._mapping.hierarchy.tbox

        def members(concept: Concept, *variables: Variable) -> list[Atom]:
            return [(mapping.instances([concept], named), (v,)) for v in variables if concept != THING]

        def sharing(role: Role, shared: Variable) -> tuple[Atom, Atom]:
            pairs = [rows if role.inverse else with_value_as_object(rows) for rows in mapping.pairs(role.iri, named)]
            one, other = ((shared, each) if role.inverse else (each, shared) for each in (_X, _Y))
            return (pairs, one), (pairs, other)

        for scope, role, filler, axiom in self._limits:
            owner = new_variable()
            classes = [*members(scope, owner), *members(filler, _X, _Y)]
            yield _Condition(axiom, [sharing(role.inverted(), owner)], classes, self._is_derived([role], scope, filler))
        for scope, roles, axiom in tbox.keys:
            links = [sharing(role, new_variable()) for role in roles]
            yield _Condition(axiom, links, members(scope, _X, _Y), self._is_derived(roles, scope))
        for sub, individual, axiom in tbox.singletons:
            atoms: list[Atom] = [(mapping.instances([sub], named), (_X,)), (mapping.constant(individual, named), (_Y,))]
            yield _Condition(axiom, [], atoms, self._is_derived([], sub))

    def _is_derived(self, roles: Iterable[Role], *concepts: Concept) -> bool:
        chains = self._program.chains
        has_rules = any(chains.of(role) or chains.has_value_rules(role) for role in roles)
        return has_rules or any(self._program.rules_for((concept,)) for concept in concepts)
