"""Rough sizes, from the number of rows that the database keeps for each table. They never affect an answer."""

from typing import NamedTuple

from obda.relational.facts import identifies_rows
from obda.relational.plan import PARAMETERS, Call, Exists, Expr, Relation, Select, Table, Values, aliases_in, selects_of

FILTER_KEEPS = 1 / 4


class Estimate(NamedTuple):
    read: float
    """The rows that reading all of it goes through."""
    kept: float
    """The share of them that its filters are guessed to keep."""
    fixed: bool = False
    """Whether constants fix its keys, so that `kept` is no guess."""

    @property
    def rows(self) -> float:
        return self.read * self.kept


def estimate(relation: Relation) -> Estimate | None:
    if isinstance(relation, Table):
        return Estimate(max(relation.statistics.rows, 1), 1) if relation.statistics else None
    if isinstance(relation, Values):
        return Estimate(len(relation.rows), 1)
    branches = [found for select in selects_of(relation) if (found := _of_select(select))]
    if not branches or len(branches) < len(selects_of(relation)):
        return None
    read = sum(branch.read for branch in branches)
    return Estimate(read, sum(branch.rows for branch in branches) / read, all(branch.fixed for branch in branches))


def _of_select(select: Select) -> Estimate | None:
    inner = [scan for scan in select.scans if scan.on is None]
    parts = [found for scan in inner if (found := estimate(scan.relation))]
    if len(parts) < len(inner):
        return None
    read = max((part.read for part in parts), default=1)
    if identifies_rows(select, ()):
        return Estimate(read, 1 / read, fixed=True)
    kept = min((part.kept for part in parts), default=1)
    if any(map(_filters, select.where)):
        kept = min(kept, FILTER_KEEPS)
    return Estimate(read, kept, any(part.fixed and part.kept == kept for part in parts))


def _filters(condition: Expr) -> bool:
    """Joins, tests for NULL and tests that rule out one value keep most rows."""
    if isinstance(condition, Call) and condition.op in ("not_null", "not", "<>", "sql <>"):
        return False
    return not isinstance(condition, Exists) and len(aliases_in(condition) - {PARAMETERS}) == 1
