"""Puts a select in a form that reads well and that every database accepts."""

from collections.abc import Sequence
from dataclasses import replace

from obda.relational.kinds import Kind
from obda.relational.plan import (
    PARAMETERS,
    Call,
    Column,
    Exists,
    Expr,
    Scan,
    Select,
    Stored,
    aliases_in,
    columns_in,
    new_alias,
    outer_columns,
)
from obda.relational.transform import columns_used, map_expressions, replacing, substitute, substitute_in


def in_join_order(select: Select) -> list[Scan]:
    """Each inner scan follows one that it is joined to, where there is one."""
    inner = {scan.alias: scan for scan in select.scans if scan.on is None}
    if len(inner) < 3 or any(is_lateral(scan, select) for scan in select.scans):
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


def is_lateral(scan: Scan, select: Select) -> bool:
    """Whether it reads columns of the scans before it."""
    aliases = {column.alias for column in outer_columns(scan.relation)}
    return bool(aliases) and any(other.alias in aliases for other in select.scans)


def as_membership(condition: Expr) -> Expr:
    """In WHERE, an EXISTS that is tied to the outside only by equations is an IN, which every database runs once."""
    if not isinstance(condition, Exists) or not condition.select.is_plain:
        return condition
    select = condition.select
    own = {scan.alias for scan in select.scans}
    pairs = {
        test: (outside, inside)
        for test in select.where
        if isinstance(test, Call) and test.op == "="
        for outside, inside in (test.args, test.args[::-1])
        if isinstance(outside, Column)
        and isinstance(inside, Column)
        and not (outside.type.reading or inside.type.reading)
        if inside.alias in own and outside.alias not in own and outside.alias != PARAMETERS
    }
    columns: dict[str, Expr] = {f"c{number}": inside for number, (_, inside) in enumerate(pairs.values(), 1)}
    rows = replace(select, where=tuple(test for test in select.where if test not in pairs), columns=columns)
    if not pairs or any(column.alias != PARAMETERS for column in rows.outer_columns):
        return condition
    return Call("member", (*(outside for outside, _ in pairs.values()), Exists(rows)), Kind.BOOLEAN)


def with_local_keys(select: Select) -> Select:
    """Not every database can group or order by a column of an enclosing select, so such columns get a scan."""
    keys = [*(select.group_by or ()), *(key.expr for key in select.order_by)]
    outer = dict.fromkeys(column for key in keys for column in columns_in(key) if column in select.outer_columns)
    if not outer:
        return select
    columns: dict[str, Expr] = {f"c{number}": column for number, column in enumerate(outer, 1)}
    scan = Scan(new_alias(), Select(columns=columns, offset=0))
    local: dict[Expr, Expr] = {column: scan.column(name) for name, column in columns.items()}
    changed = map_expressions(select, lambda expr: substitute_in(expr, replacing(local)))
    return replace(changed, scans=(scan, *select.scans), where=select.where)


def narrowed(select: Select, most: int) -> Select:
    """Join at most `most` relations in one select, by moving the first ones into subqueries."""
    while len(select.scans) > most:
        scans = in_join_order(select)
        select = with_subquery(select, scans[:most], scans[most:])
    return select


def with_subquery(select: Select, moved: Sequence[Scan], staying: Sequence[Scan]) -> Select:
    """The same rows, with `moved` joined in a subquery that comes first, and that the database must keep apart."""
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
