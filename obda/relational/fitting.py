"""Puts a select in a form that reads well and that every database accepts."""

from collections.abc import Sequence
from dataclasses import replace

from obda.relational.plan import Column, Expr, Scan, Select, Stored, columns_in, new_alias
from obda.relational.transform import columns_used, map_expressions, substitute, substitute_in


def aliases_in(expr: Expr) -> set[int]:
    return {column.alias for column in columns_in(expr)}


def in_join_order(select: Select) -> list[Scan]:
    """Each inner scan follows one that it is joined to, where there is one."""
    inner = {scan.alias: scan for scan in select.scans if scan.on is None}
    if len(inner) < 3:
        return list(select.scans)
    neighbours: dict[int, set[int]] = {alias: set() for alias in inner}
    for aliases in map(aliases_in, select.where):
        for alias in aliases & inner.keys():
            neighbours[alias] |= aliases
    ordered: list[Scan] = []
    reachable: set[int] = set()
    while inner:
        alias = next((alias for alias in inner if alias in reachable), next(iter(inner)))
        ordered.append(inner.pop(alias))
        reachable |= neighbours[alias]
    return [*ordered, *select.scans[len(ordered) :]]


def with_local_keys(select: Select) -> Select:
    """Not every database can group or order by a column of an enclosing select, so such columns get a scan."""
    keys = [*(select.group_by or ()), *(key.expr for key in select.order_by)]
    outer = dict.fromkeys(column for key in keys for column in columns_in(key) if column in select.outer_columns)
    if not outer:
        return select
    columns: dict[str, Expr] = {f"c{number}": column for number, column in enumerate(outer, 1)}
    scan = Scan(new_alias(), Select(columns=columns, offset=0))
    local = {column: scan.column(name) for name, column in columns.items()}
    changed = map_expressions(select, lambda expr: substitute_in(expr, lambda column: local.get(column, column)))
    return replace(changed, scans=(scan, *select.scans), where=select.where)


def narrowed(select: Select, most: int) -> Select:
    """Join at most `most` relations in one select, by moving the first ones into subqueries."""
    while len(select.scans) > most:
        scans = in_join_order(select)
        select = _with_subquery(select, scans[:most], scans[most:])
    return select


def _with_subquery(select: Select, moved: Sequence[Scan], staying: Sequence[Scan]) -> Select:
    outside = {scan.alias for scan in staying}
    inside = {condition: None for condition in select.where if not aliases_in(condition) & outside}
    rest = replace(select, where=tuple(condition for condition in select.where if condition not in inside))
    used = columns_used(replace(rest, scans=(*(scan._replace(on=None) for scan in moved), *staying)))
    exported = sorted((column for scan in moved for column in used[scan.alias]), key=lambda c: (c.alias, c.name))
    names = {column: f"c{number}" for number, column in enumerate(exported, 1)}
    columns: dict[str, Expr] = {name: column for column, name in names.items()}
    subquery = Scan(new_alias(), Select(tuple(moved), tuple(inside), columns, offset=0))

    def leaf(column: Column | Stored) -> Expr:
        return subquery.column(names[column]) if column in names else column

    return substitute(replace(rest, scans=(subquery, *staying)), leaf)
