"""Rewrites a plan into a cheaper one with the same rows. Each rule has a file; their order is here."""

from collections.abc import Sequence
from dataclasses import replace

from obda.relational.expressions import map_columns
from obda.relational.optimiser.eliminate_contained_branches import eliminate_contained_branches
from obda.relational.optimiser.eliminate_distinct import eliminate_distinct
from obda.relational.optimiser.eliminate_foreign_key_joins import eliminate_foreign_key_joins
from obda.relational.optimiser.eliminate_implied_scans import eliminate_implied_scans
from obda.relational.optimiser.eliminate_left_self_joins import eliminate_left_self_joins
from obda.relational.optimiser.eliminate_self_joins import eliminate_self_joins
from obda.relational.optimiser.filter_values import filter_values
from obda.relational.optimiser.merge_branches import merge_branches
from obda.relational.optimiser.merge_subqueries import merge_subqueries
from obda.relational.optimiser.simplify_conditions import simplify_conditions
from obda.relational.plan import Recursive, Relation, Select, Union
from obda.relational.transform import emptied, is_empty, map_expressions, map_selects, union_of

SELECT_RULES = (
    merge_subqueries,
    filter_values,
    eliminate_self_joins,
    eliminate_left_self_joins,
    eliminate_foreign_key_joins,
    eliminate_implied_scans,
    simplify_conditions,
    eliminate_distinct,
)
SET_UNION_RULES = (eliminate_contained_branches, merge_branches)


def optimise(plan: Select | Union) -> Select | Union:
    return _Optimiser().query(plan)


def optimise_set(selects: Sequence[Select]) -> list[Select]:
    """Fewer, simpler selects with the same set of rows between them."""
    # Most go for being contained in another, which costs less than optimising them first.
    return _Optimiser().set_union(eliminate_contained_branches(selects) if len(selects) > 1 else selects)


class _Optimiser:
    """Works from the inside out. A subquery that the plan uses twice is optimised once, and stays shared."""

    def __init__(self) -> None:
        self._done: dict[Select | Union, Select | Union] = {}

    def query(self, plan: Select | Union) -> Select | Union:
        if plan not in self._done:
            self._done[plan] = self._select(plan) if isinstance(plan, Select) else self._union(plan)
        return self._done[plan]

    def _relation(self, relation: Relation) -> Relation:
        if isinstance(relation, Recursive):
            return map_selects(relation, self._as_set)
        return self.query(relation) if isinstance(relation, Select | Union) else relation

    def _select(self, select: Select) -> Select:
        select = replace(select, scans=tuple(s._replace(relation=self._relation(s.relation)) for s in select.scans))
        return _apply_rules(
            map_expressions(select, lambda expr: map_columns(expr, lambda column: column, self._as_set))
        )

    def _as_set(self, select: Select) -> Select:
        """Optimise a select whose duplicates do not matter."""
        if not select.is_plain:
            return self._select(select)
        return replace(self._select(replace(select, distinct=True)), distinct=False)

    def set_union(self, selects: Sequence[Select]) -> list[Select]:
        kept = [select for select in map(self._as_set, selects) if not is_empty(select)]
        for rule in SET_UNION_RULES:
            kept = rule(kept) if len(kept) > 1 else kept
        return kept

    def _union(self, union: Union) -> Select | Union:
        if union.distinct:
            selects = self.set_union(union.selects)
        else:
            selects = [select for select in map(self._select, union.selects) if not is_empty(select)]
        merged = union_of(selects or [emptied(union.selects[0])], union.distinct)
        return eliminate_distinct(merged) if isinstance(merged, Select) else merged


def _apply_rules(select: Select) -> Select:
    for rule in SELECT_RULES:
        select = rule(select)
    return select
