from collections.abc import Iterable
from dataclasses import replace

from obda.relational import expressions as x
from obda.relational.facts import facts_of
from obda.relational.plan import Expr, Select, columns_in
from obda.relational.transform import renaming, substitute, substitute_in, without_scan


def eliminate_implied_scans(select: Select) -> Select:
    """Under DISTINCT, drop a scan if the row of another scan of its table would do as well. No key is needed.

    Before: SELECT DISTINCT a.student, a.course FROM takes a JOIN takes b ON a.student = b.student
    After:  SELECT DISTINCT a.student, a.course FROM takes a WHERE a.student IS NOT NULL
    """
    if select.distinct and select.group_by is None and not x.is_per_row(*select.expressions()):
        while len({scan.relation for scan in select.scans}) < len(select.scans) and (pair := _implied(select)):
            select = substitute(without_scan(select, pair[0]), renaming(dict([pair])))
    return select


def _implied(select: Select) -> tuple[int, int] | None:
    facts = facts_of(select)
    inner = [scan for scan in select.scans if scan.on is None]
    conditions = _by_alias(select.where)
    values = _by_alias(replace(select, where=()).expressions())
    for scan in reversed(inner):
        for other in inner:
            if other.relation is scan.relation and other is not scan:
                leaf = renaming({scan.alias: other.alias})
                if all(facts.equal(e, substitute_in(e, leaf)) for e in values.get(scan.alias, ())) and all(
                    facts.implies(substitute_in(condition, leaf)) for condition in conditions.get(scan.alias, ())
                ):
                    return scan.alias, other.alias
    return None


def _by_alias(exprs: Iterable[Expr]) -> dict[int, list[Expr]]:
    found: dict[int, list[Expr]] = {}
    for expr in exprs:
        for alias in {column.alias for column in columns_in(expr)}:
            found.setdefault(alias, []).append(expr)
    return found
