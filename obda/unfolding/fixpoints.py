"""Rules as joins of the mapping's tuples. Recursion is written out where the templates bound it, else left to SQL."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from obda.mapping.constants import matches
from obda.mapping.rows import Rows, minimal
from obda.rdf import xsd
from obda.rdf.terms import Literal, Variable
from obda.relational import expressions as x
from obda.relational.optimiser import simplify_recursive
from obda.unfolding.instantiation import rows_of, solutions_of
from obda.unfolding.joins import join
from obda.unfolding.packing import are_contained, unpack
from obda.unfolding.recursion import Part, closure
from obda.unfolding.solutions import UNIT, Branch, bound_to_constant, filtered, new_variable

Goal = TypeVar("Goal", bound=Hashable)
Atom = tuple[Sequence[Rows], tuple[Variable, ...]]

_MOST_ROUNDS = 8
_MOST_NEW_ROWS = 100
_MOST_SEEDS_AHEAD = 20
_TAG, _GRAPH = new_variable(), new_variable()
_ENDS = (new_variable(), new_variable())


class Clause(NamedTuple, Generic[Goal]):
    """`goal` holds of `head` wherever all the atoms do."""

    goal: Goal
    head: tuple[Variable, ...]
    known: Sequence[Atom]
    recursive: Sequence[tuple[Goal, tuple[Variable, ...]]]
    """The atoms whose goals are being solved. A variable of the head that only these bind has the same place there."""
    labels: Sequence[Hashable]
    """For explaining."""


class Solver:
    """With `named`, each tuple ends with the name of its graph, and rules hold within each graph."""

    def __init__(self, named: bool, optimised: bool) -> None:
        self._graph = [_GRAPH] if named else []
        self._optimised = optimised

    def _joined(self, atoms: Sequence[Atom], kept: Iterable[Variable], labels: Iterable[Hashable]) -> list[Branch]:
        if not all(rows for rows, _ in atoms):
            return []
        used = [*kept, *self._graph, *(variable for _, variables in atoms for variable in set(variables))]
        operands = []
        for rows, variables in atoms:
            needed = [
                variable
                for variable in (*variables, *self._graph)
                if used.count(variable) > 1 or variable in self._graph
            ]
            operands.append([b.restricted_to(needed) for b in solutions_of(rows, [*variables, *self._graph])])
        joined = join(operands, repeats_matter=False) if operands else [UNIT]
        return [Branch(replace(b.body, origins=b.body.origins.union(labels)), b.terms) for b in joined]

    def apply(self, head: Sequence[Variable], atoms: Sequence[Atom], labels: Iterable[Hashable] = ()) -> list[Rows]:
        return list(rows_of(self._joined(atoms, head, list(labels)), [*head, *self._graph]))

    def solve(
        self, stated: Mapping[Goal, Sequence[Rows]], clauses: Sequence[Clause[Goal]], rounds: int | None = None
    ) -> dict[Goal, list[Rows]]:
        """All tuples of goals that depend on each other. `rounds` are known to be enough, if given.

        Where a clause has two recursive atoms, one recursion cannot follow both, and some tuples may be missing.
        """
        seeds = {goal: list(rows) for goal, rows in stated.items()}
        for clause in (clause for clause in clauses if not clause.recursive):
            seeds[clause.goal] += self.apply(clause.head, clause.known, clause.labels)
        seeds = {goal: self._minimal(rows) for goal, rows in seeds.items()}
        recursive = [clause for clause in clauses if clause.recursive]
        found, is_complete = self._unrolled(seeds, recursive, rounds) if recursive else (seeds, True)
        if is_complete:
            return found
        if any(len(clause.recursive) > 1 for clause in recursive):
            # A step reads all but one of its atoms from the seeds, so it finds more if they are a round ahead.
            ahead, _ = self._unrolled(seeds, recursive, 1)
            seeds = ahead if sum(map(len, ahead.values())) <= _MOST_SEEDS_AHEAD else seeds
        return self._recursive(seeds, recursive)

    def _minimal(self, rows: Iterable[Rows]) -> list[Rows]:
        return list(minimal(rows) if self._optimised else rows)

    def _unrolled(
        self, seeds: Mapping[Goal, list[Rows]], clauses: Sequence[Clause[Goal]], rounds: int | None
    ) -> tuple[dict[Goal, list[Rows]], bool]:
        """Apply the clauses to what was found last, until that is nothing new. Says whether it came to that."""
        found, last = dict(seeds), dict(seeds)
        signatures: set[frozenset[Hashable]] = set()
        for _ in range(rounds or _MOST_ROUNDS):
            signatures.add(_signature(last))
            new: dict[Goal, list[Rows]] = {goal: [] for goal in seeds}
            for clause in clauses:
                for position in range(len(clause.recursive)):
                    atoms = [((last if n == position else found)[g], vs) for n, (g, vs) in enumerate(clause.recursive)]
                    new[clause.goal] += self.apply(clause.head, [*atoms, *clause.known], clause.labels)
            last = {
                goal: [r for r in self._minimal(rows) if not _is_among(r, found[goal])] for goal, rows in new.items()
            }
            if not any(last.values()):
                return found, True
            found = {goal: self._minimal([*rows, *last[goal]]) for goal, rows in found.items()}
            # Shapes that lead back to themselves can do so for ever.
            if rounds is None and (_signature(last) in signatures or sum(map(len, last.values())) > _MOST_NEW_ROWS):
                break
        return found, rounds is not None

    def _recursive(self, seeds: Mapping[Goal, list[Rows]], clauses: Sequence[Clause[Goal]]) -> dict[Goal, list[Rows]]:
        """One recursion serves all the goals, with a column that says which a row is of."""
        ends = _ENDS[: len(clauses[0].head)]
        tags = {goal: Literal(str(number), xsd.INTEGER) for number, goal in enumerate(seeds)}
        tag, *parts = (Part.of(v, stem) for v, stem in zip((_TAG, *ends), ("goal", "node", "other"), strict=False))
        graphs = [Part(graph, graph, new_variable(), "graph") for graph in self._graph]

        def steps(clause: Clause[Goal]) -> Iterator[Branch]:
            for position, (goal, variables) in enumerate(clause.recursive):
                others = [(seeds[g], vs) for n, (g, vs) in enumerate(clause.recursive) if n != position]
                for body, terms in self._joined([*clause.known, *others], [*variables, *clause.head], clause.labels):
                    names = [
                        *zip((p.before for p in parts), variables, strict=True),
                        *zip((p.after for p in parts), clause.head, strict=True),
                    ]
                    own = {name: terms[variable] for name, variable in (*names, (_GRAPH, _GRAPH)) if variable in terms}
                    own[tag.before], own[tag.after] = (bound_to_constant(tags[g]) for g in (goal, clause.goal))
                    yield Branch(body, own)

        variables = [*ends, *self._graph]
        starts = [
            Branch(body, {**terms, _TAG: bound_to_constant(tags[goal])})
            for goal, rows in seeds.items()
            for body, terms in solutions_of(rows, variables)
        ]
        found = closure(starts, [step for clause in clauses for step in steps(clause)], [tag, *parts, *graphs])
        if found is None:
            return dict(seeds)
        # It is simplified here, once, so that all its uses stay one relation, which SQL then computes once.
        whole = unpack(simplify_recursive(found[0]) if self._optimised else found[0], found[1])
        is_of = {goal: [x.and_(g, matches(t, tags[goal])) for g, t in whole.terms[_TAG].cases] for goal in seeds}
        return {goal: list(rows_of(filtered(whole, x.or_(*tests)), variables)) for goal, tests in is_of.items()}


def _signature(found: Mapping[Goal, Sequence[Rows]]) -> frozenset[Hashable]:
    return frozenset((goal, *(term.shape for term in rows.terms)) for goal, own in found.items() for rows in own)


def _is_among(rows: Rows, others: Sequence[Rows]) -> bool:
    variables = [new_variable() for _ in rows.terms]
    alike = [each for each in others if all(a.shape == b.shape for a, b in zip(each.terms, rows.terms, strict=True))]
    return bool(alike) and are_contained(solutions_of([rows], variables), solutions_of(alike, variables), variables)
