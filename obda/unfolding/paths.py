"""Property paths. `*` and `+` become recursive SQL."""

from collections.abc import Sequence
from typing import NamedTuple

from obda.mapping.constants import matches
from obda.query import algebra as a
from obda.query.scope import variables_among
from obda.rdf.terms import IRI, Node, Variable
from obda.relational import expressions as x
from obda.unfolding.basic_patterns import ActiveGraph, BasicPatterns
from obda.unfolding.joins import join
from obda.unfolding.packing import unpack, without_repeats
from obda.unfolding.recursion import Part, closure
from obda.unfolding.solutions import (
    UNIT,
    Binding,
    Branch,
    bound_to_constant,
    filtered,
    new_variable,
    same_value,
)


class Seeds(NamedTuple):
    """The values that a variable can have, known from the rest of the query."""

    variable: Variable
    branches: Sequence[Branch]
    are_nodes: bool
    """Whether a path of length zero matches each, without a look at the graph."""


class Paths:
    def __init__(self, patterns: BasicPatterns, graph: ActiveGraph) -> None:
        self._patterns = patterns
        self._graph = graph

    def unfold(self, subject: Node, path: a.Path, target: Node, seeds: Seeds | None = None) -> list[Branch]:
        """A solution for each way from `subject` to `target`; through `*`, `+` and `?`, for each pair of ends."""
        ends = [*variables_among((subject, target)), *self._graph.variables]
        match path:
            case IRI():
                return without_repeats(self._patterns.triple(a.TriplePattern(subject, path, target), self._graph), ends)
            case a.Inverse(inner):
                return self.unfold(target, inner, subject, seeds)
            case a.Alternative(options):
                return [branch for option in options for branch in self.unfold(subject, option, target, seeds)]
            case a.NotProperties(excluded):
                return [
                    branch.restricted_to(ends) for branch in self._other_properties(subject, excluded, target, ends)
                ]
        if _is_known(target, seeds) and not _is_known(subject, seeds):  # Start from the end that is bound.
            return self.unfold(target, _reversed(path), subject, seeds)
        if isinstance(path, a.Sequence):
            return [branch.restricted_to(ends) for branch in self._sequence(subject, path.steps, target, seeds)]
        return self._repeat(subject, path, target, seeds if seeds and seeds.variable == subject else None)

    def _other_properties(
        self, subject: Node, excluded: Sequence[IRI], target: Node, ends: list[Variable]
    ) -> list[Branch]:
        predicate = new_variable()
        kept = [
            allowed
            for branch in self._patterns.triple(a.TriplePattern(subject, predicate, target), self._graph)
            for allowed in filtered(
                branch, *(x.not_(matches(branch.terms[predicate].cases[0].term, p)) for p in excluded)
            )
        ]
        return without_repeats(kept, [*ends, predicate])

    def _sequence(self, subject: Node, steps: Sequence[a.Path], target: Node, seeds: Seeds | None) -> list[Branch]:
        nodes = [subject, *(new_variable() for _ in steps[1:]), target]
        operands = []
        for start, step, end in zip(nodes, steps, nodes[1:], strict=False):
            operands.append(self.unfold(start, step, end, seeds))
            seeds = Seeds(end, operands[-1], are_nodes=True) if isinstance(end, Variable) else None
        return join(operands, repeats_matter=True)

    def _repeat(self, subject: Node, path: a.Repeat, target: Node, seeds: Seeds | None) -> list[Branch]:
        start, end = new_variable(), new_variable()
        graph = self._graph.variables
        starts = None
        if seeds:
            starts = without_repeats(
                [_renamed(b, seeds.variable, start, graph) for b in seeds.branches], [start, *graph]
            )
        if not isinstance(subject, Variable):
            first = [_with(b, start, bound_to_constant(subject)) for b in self.unfold(subject, path.path, end)]
        else:
            first = self.unfold(start, path.path, end, None if starts is None else Seeds(start, starts, False))
            first = first if starts is None else join([starts, first], repeats_matter=False)
        pairs = first if path.modifier == "?" else self._closure(first, path.path, start, end)
        if path.modifier != "+":
            pairs = [*pairs, *(_with(b, end, b.terms[start]) for b in self._standing(subject, start, starts, seeds))]
        solutions = [
            found
            for branch in pairs
            for placed in _placed(branch, start, subject)
            for found in _placed(placed, end, target)
        ]
        return without_repeats(solutions, [*variables_among((subject, target)), *graph])

    def _standing(
        self, subject: Node, start: Variable, starts: list[Branch] | None, seeds: Seeds | None
    ) -> list[Branch]:
        """Where a path of length zero matches."""
        each_graph = self._patterns.graphs(self._graph) if self._graph.name else [UNIT]
        if not isinstance(subject, Variable):
            return [_with(branch, start, bound_to_constant(subject)) for branch in each_graph]
        if starts is not None and seeds and seeds.are_nodes:
            return join([starts, each_graph], repeats_matter=False) if self._graph.name else starts
        nodes = self._patterns.nodes(start, self._graph)
        return nodes if starts is None else join([starts, nodes], repeats_matter=False)

    def _closure(self, first: list[Branch], step: a.Path, start: Variable, end: Variable) -> list[Branch]:
        """The pairs in `first`, and those that more steps lead to from their ends."""
        node = Part.of(end, "node")
        graphs = (Part(name, name, new_variable(), "graph") for name in self._graph.variables)
        edges = self.unfold(node.before, step, node.after) if first else []
        found = closure(first, edges, [Part.of(start, "start"), node, *graphs])
        return [unpack(*found)] if found else first


def _is_known(node: Node, seeds: Seeds | None) -> bool:
    return not isinstance(node, Variable) or (seeds is not None and seeds.variable == node)


def _reversed(path: a.Sequence | a.Repeat) -> a.Path:
    if isinstance(path, a.Sequence):
        return a.Sequence(tuple(map(a.Inverse, reversed(path.steps))))
    return a.Repeat(a.Inverse(path.path), path.modifier)


def _with(branch: Branch, variable: Variable, binding: Binding) -> Branch:
    return Branch(branch.body, {**branch.terms, variable: binding})


def _renamed(branch: Branch, old: Variable, new: Variable, kept: Sequence[Variable]) -> Branch:
    return _with(branch.restricted_to(kept), new, branch.terms[old])


def _placed(branch: Branch, end: Variable, node: Node) -> list[Branch]:
    """Make the path's own `end` be the query's `node`."""
    binding = branch.terms[end]
    if not isinstance(node, Variable):
        return filtered(branch, x.or_(*(x.and_(guard, matches(term, node)) for guard, term in binding.cases)))
    if node in branch.terms:
        return filtered(branch, same_value(branch.terms[node], binding))
    return [_with(branch, node, binding)]
