"""ORDER BY, DISTINCT, OFFSET and LIMIT."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from obda.rdf.terms import Variable
from obda.relational import expressions as x
from obda.relational.kinds import Kind
from obda.relational.plan import Expr, OrderKey, Select, Union
from obda.relational.transform import scan_of, union_of
from obda.unfolding.expressions.comparison import sort_keys
from obda.unfolding.packing import Layout, as_one, pack
from obda.unfolding.solutions import Branch


class Order(NamedTuple):
    variable: Variable
    descending: bool


class Packed(NamedTuple):
    plan: Select | Union
    layout: Layout


def in_order(
    branches: Sequence[Branch], variables: Sequence[Variable], order: Sequence[Order], distinct: bool
) -> Packed:
    """With `distinct`, each solution stays where it first appears."""
    if not (order and branches):
        selects, layout = pack(branches, variables, comparable=False)
        return Packed(union_of(selects or [Select(where=(x.FALSE,))], distinct=False), layout)
    needed = [*variables, *(key.variable for key in order)]
    branch = as_one([branch.restricted_to(needed) for branch in branches], distinct=False)
    keys = tuple(OrderKey(key, descending) for name, descending in order for key in sort_keys(branch.binding(name)))
    (select,), layout = pack([branch], variables, comparable=distinct)
    if not distinct:
        return Packed(replace(select, order_by=keys), layout)
    numbered = scan_of(replace(select, columns={**select.columns, "position": x.row_number([], keys)}))
    columns = {name: numbered.columns[name] for name in select.columns}
    first = OrderKey(x.call("min", Kind.INTEGER, numbered.columns["position"]))
    return Packed(
        replace(numbered, columns=columns, group_by=tuple(columns.values()) or (x.TRUE,), order_by=(first,)), layout
    )


def sliced(packed: Packed, offset: int, limit: int | None, within: Sequence[Variable] = ()) -> Packed:
    """OFFSET and LIMIT. They apply by themselves to each group of solutions that agree on `within`."""
    if limit is None and not offset:
        return packed
    plan, layout = packed
    select = plan if isinstance(plan, Select) and not plan.distinct else scan_of(plan)
    if not within:
        return Packed(replace(select, limit=limit, offset=offset or None), layout)
    partition = [select.columns[name] for variable in within if variable in layout for name in layout[variable].names]
    position = x.row_number(partition, select.order_by)
    numbered = scan_of(replace(select, columns={**select.columns, "position": position}, order_by=()))
    number = numbered.columns["position"]
    bounds: list[Expr] = [x.predicate("<", x.integer(offset), number)]
    bounds += [] if limit is None else [x.predicate("<=", number, x.integer(offset + limit))]
    return Packed(replace(numbered, where=tuple(bounds)), layout)
