from dataclasses import replace

from obda.relational import expressions as x
from obda.relational.facts import identifies_rows
from obda.relational.plan import Call, Expr, Select
from obda.relational.transform import map_expressions

_OF_ONE_VALUE = ("min", "max", "exact_min", "exact_max", "sum", "any_value", "group_concat")


def eliminate_grouping(select: Select) -> Select:
    """Grouping by a key makes groups of one row.

    Before: SELECT id, MAX(price), COUNT(*) FROM item GROUP BY id
    After:  SELECT id, price, 1 FROM item
    """
    if not select.group_by or not identifies_rows(select, select.group_by):
        return select
    return replace(map_expressions(select, _of_one_row), group_by=None)


def _of_one_row(expr: Expr) -> Expr:
    if not isinstance(expr, Call):
        return expr
    if expr.op in ("count", "count_distinct"):
        return x.case([(x.is_not_null(expr.args[0]), x.integer(1))], x.integer(0))
    if expr.op == "count_rows":
        return x.integer(1)
    return expr.args[0] if expr.op in _OF_ONE_VALUE else expr
