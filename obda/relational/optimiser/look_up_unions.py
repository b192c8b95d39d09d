from collections.abc import Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from obda.relational import expressions as x
from obda.relational.estimates import Estimate, estimate
from obda.relational.facts import Facts, facts_of, is_equation, is_key, stand_ins
from obda.relational.fitting import with_subquery
from obda.relational.kinds import Kind
from obda.relational.optimiser.push_conditions import with_conditions
from obda.relational.plan import (
    PARAMETERS,
    Call,
    Column,
    Expr,
    Scan,
    Select,
    Stored,
    Table,
    Union,
    aliases_in,
    columns_in,
    selects_of,
)
from obda.relational.transform import replacing, substitute

_MOST_SCANS = 16
_LOOKUP_COST = 2  # Of one index lookup, in rows read and hashed.
_LEAST_GUESS = 1 / 8  # However many filters there are. It bounds the loss if they turn out to keep every row.

Links = Mapping[str, Column]
"""For columns of one scan, the columns of others that they equal."""


class _Progress(NamedTuple):
    """The size of the scans that are joined so far."""

    read: float = 0
    guessed: float = 1
    known: float = 1

    @property
    def rows(self) -> float:
        return max(self.read * max(self.guessed, _LEAST_GUESS) * self.known, 1)

    def joined(self, other: Estimate, on_its_key: bool) -> "_Progress":
        read = self.read if on_its_key else max(self.read, other.read)
        if other.fixed:
            return _Progress(read, self.guessed, self.known * other.kept)
        return _Progress(read, self.guessed * other.kept, self.known)


def look_up_unions(select: Select) -> Select:
    """A database reads all of a union that it joins. Where few of its rows are wanted, find those by their keys.

    Before: SELECT q.n FROM sale s JOIN (SELECT id, n FROM a UNION SELECT id, n FROM b) q ON q.id = s.item WHERE ...
    After:  SELECT q.n FROM (SELECT item FROM sale WHERE ... OFFSET 0) s,
            LATERAL (SELECT n FROM a WHERE id = s.item UNION SELECT n FROM b WHERE id = s.item) q
    """
    inner = [scan for scan in select.scans if scan.on is None]
    if not 1 < len(inner) <= _MOST_SCANS or not any(isinstance(scan.relation, Union) for scan in inner):
        return select
    sizes = {scan.alias: size for scan in inner if (size := estimate(_alone(scan, select)))}
    if len(sizes) < len(inner) or not _can_be_split(select):
        return select
    # A small table without a filter is often only a list of names, and then a poor start.
    by_size = sorted(inner, key=lambda scan: sizes[scan.alias].rows)
    starts = dict.fromkeys((next((scan for scan in by_size if sizes[scan.alias].kept < 1), by_size[0]), by_size[0]))
    orders = [_order(select, start, inner, sizes) for start in starts]
    first, lookups = max(orders, key=lambda order: sum(sizes[alias].read for alias in order[1]))
    if not lookups:
        return select
    # Without the subquery around them, the database might look up before it has applied all their filters.
    staying = [scan for scan in select.scans if scan.alias not in first]
    select = with_subquery(_joined_once(select, first), list(first.values()), staying)
    for alias in lookups:
        select = _looking_up(select, alias)
    return select


def _alone(scan: Scan, select: Select) -> Select:
    return Select((scan,), tuple(c for c in select.where if aliases_in(c) - {PARAMETERS} == {scan.alias}))


def _can_be_split(select: Select) -> bool:
    spanning = (c for expr in select.expressions() if len(aliases_in(expr)) > 1 for c in columns_in(expr))
    return (
        all(column.alias == PARAMETERS for column in select.outer_columns)
        and not x.is_per_row(*select.expressions())
        and not any(isinstance(column, Stored) for column in spanning)
    )


def _order(
    select: Select, start: Scan, inner: list[Scan], sizes: Mapping[int, Estimate]
) -> tuple[dict[int, Scan], set[int]]:
    """Join greedily from `start`. Gives the scans before the first lookup, and the unions to look up."""
    facts = facts_of(select)
    first, progress = {start.alias: start}, _Progress().joined(sizes[start.alias], on_its_key=False)
    while True:
        links = {s: own for s in inner if s.alias not in first and (own := _links(select, facts, s, first.keys()))}
        after = {s: progress.joined(sizes[s.alias], _is_keyed(s, own)) for s, own in links.items()}
        lookups = {
            scan.alias
            for scan, own in links.items()
            if progress.rows * len(selects_of(scan.relation)) * _LOOKUP_COST < sizes[scan.alias].read
            and not sizes[scan.alias].fixed
            and _is_indexed(scan, own, first)
        }
        others = [s for s in after if s.alias not in lookups and (not lookups or after[s].rows < progress.rows)]
        if not others:
            return first, lookups
        chosen = min(others, key=lambda scan: after[scan].rows)
        first[chosen.alias], progress = chosen, after[chosen]


def _links(select: Select, facts: Facts, scan: Scan, to: Set[int]) -> Links:
    others = stand_ins(select, facts, scan, without={s.alias for s in select.scans} - set(to))
    return {
        own.name: other
        for own, other in others.items()
        if isinstance(own, Column) and isinstance(other, Column) and other.alias in to
    }


def _joined_once(select: Select, first: Mapping[int, Scan]) -> Select:
    """Tie each other scan to the first ones by one equation for a column. More would spoil the database's guesses."""
    facts = facts_of(select)
    links: dict[Expr, Expr] = {
        scan.column(name): other
        for scan in select.scans
        if scan.on is None and scan.alias not in first
        for name, other in _links(select, facts, scan, first.keys()).items()
    }
    select = substitute(select, replacing(links))
    where = (x.is_not_null(c.args[0]) if is_equation(c) and c.args[0] == c.args[1] else c for c in select.where)
    return replace(select, where=x.conjuncts((*where, *(x.equal(*link) for link in links.items()))))


def _is_keyed(scan: Scan, links: Links) -> bool:
    if isinstance(scan.relation, Table):
        return any(key <= links.keys() for key in scan.relation.keys)
    return all(is_key(branch, [branch.columns[name] for name in links]) for branch in selects_of(scan.relation))


def _is_indexed(scan: Scan, links: Links, sources: Mapping[int, Scan]) -> bool:
    """Without an index, a lookup reads a whole table for every row. So this asks for more than is always needed."""
    usable = [
        name
        for name, other in links.items()
        if _is_raw(other) and (other.kind == Kind.INTEGER or isinstance(sources[other.alias].relation, Table))
    ]
    return isinstance(scan.relation, Union) and all(
        branch.is_plain
        and not x.is_per_row(*branch.expressions())
        and all(s.on is None and isinstance(s.relation, Table) and s.relation.has_indexed_keys for s in branch.scans)
        and all(_is_raw_join(condition) for condition in branch.where if len(aliases_in(condition)) > 1)
        and is_key(branch, [expr for name in usable if _is_raw(expr := branch.columns[name])])
        for branch in scan.relation.selects
    )


def _is_raw(expr: Expr) -> bool:
    return isinstance(expr, Column) and not (expr.type.reading or expr.type.computed)


def _is_raw_join(condition: Expr) -> bool:
    return isinstance(condition, Call) and condition.op == "=" and all(map(_is_raw, condition.args))


def _looking_up(select: Select, alias: int) -> Select:
    pair = {select.scans[0].alias, alias}
    moved = [c for c in select.where if is_equation(c) and aliases_in(c) == pair]
    scans = tuple(with_conditions(scan, moved) if scan.alias == alias else scan for scan in select.scans)
    return replace(select, scans=scans, where=tuple(c for c in select.where if c not in moved))
