"""Unfolds a whole query."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from obda.errors import UnsupportedError
from obda.mapping import shapes
from obda.query import algebra as a
from obda.query import scope
from obda.rdf.terms import Node, Term, Variable
from obda.relational import expressions as x
from obda.relational.plan import Select, Union
from obda.relational.transform import scan_of, union_of
from obda.unfolding.basic_patterns import ActiveGraph, BasicPatterns
from obda.unfolding.joins import join
from obda.unfolding.packing import Layout, pack, without_repeats
from obda.unfolding.solutions import UNIT, Branch, bound_to

_NAMES = {
    a.Optional: "OPTIONAL",
    a.Minus: "MINUS",
    a.Bind: "BIND",
    a.Union: "UNION",
    a.InGraph: "GRAPH",
    a.Service: "SERVICE",
    a.Values: "VALUES",
    a.Select: "A subquery",
    a.PathPattern: "A property path",
}


@dataclass(frozen=True)
class Unfolded:
    plan: Select | Union
    layout: Layout


def unfold_query(query: a.Query, patterns: BasicPatterns, bindings: Mapping[Variable, Term]) -> Unfolded:
    select = query.select
    if (
        query.form not in ("SELECT", "ASK")
        or query.dataset
        or select.group_by is not None
        or select.order_by
        or select.computed
        or select.values
        or select.having
    ):
        raise UnsupportedError("not yet")
    hidden = scope.hidden_variables(query)
    repeats_matter = not select.distinct and (query.form == "SELECT" or select.offset > 0)

    def basic(triples, hidden, needed):
        triples = [a.TriplePattern(*(bindings.get(n, n) for n in t)) for t in triples]
        return patterns.unfold(triples, hidden, ActiveGraph(), needed, repeats_matter)

    def pattern(part):
        if isinstance(part, a.BasicPattern):
            return basic(part.triples, hidden, scope.mentioned(part) - hidden)
        if isinstance(part, a.Group) and not part.filters:
            return join([pattern(p) for p in part.parts] or [[UNIT]], repeats_matter)
        if isinstance(part, a.Union):
            return [b for o in part.options for b in pattern(o)]
        if isinstance(part, a.Rule):
            head = set(scope.variables_among(part.head.values()))
            return [
                Branch(
                    b.body,
                    {
                        c: b.terms[n] if isinstance(n, Variable) else bound_to(shapes.constant(n))
                        for c, n in part.head.items()
                    },
                )
                for b in basic(part.body.triples, scope.mentioned(part.body) - head, head)
            ]
        raise UnsupportedError(f"{_NAMES.get(type(part), 'FILTER')} is not supported yet.")

    branches = pattern(select.pattern)
    if select.distinct:
        branches = without_repeats(branches, select.projection)
    selects, layout = pack(branches, select.projection, comparable=False)
    plan = union_of(selects or [Select(where=(x.FALSE,))], distinct=False)
    limit = min(1, 1 if select.limit is None else select.limit) if query.form == "ASK" else select.limit
    if limit is not None or select.offset:
        plan = replace(scan_of(plan), limit=limit, offset=select.offset or None)
    return Unfolded(plan, layout)
