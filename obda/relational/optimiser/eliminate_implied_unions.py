from collections.abc import Iterator

from obda.relational.containment import Comparable
from obda.relational.facts import facts_of, stand_ins
from obda.relational.plan import Expr, Scan, Select, Union
from obda.relational.transform import output_of, replacing, substitute, substitute_in, without_scan

_MOST_COMPARISONS = 2_000


def eliminate_implied_unions(select: Select) -> Select:
    """Drop a union that only tests for a row, if the other tables already put that row in one of its branches.

    Before: SELECT s.name FROM student s JOIN (SELECT id FROM student UNION SELECT student FROM takes) q ON q.id = s.id
    After:  SELECT s.name FROM student s
    """
    for scan in select.scans if len(select.scans) > 1 else ():
        if scan.on is None and isinstance(scan.relation, Union) and scan.relation.distinct:
            select = next(_without(select, scan, scan.relation), select)
    return select


def _without(select: Select, scan: Scan, union: Union) -> Iterator[Select]:
    facts = facts_of(select)
    others = stand_ins(select, facts, scan, without={scan.alias})
    if len(others) < len(union.types):
        return
    branches = [Comparable(branch) for branch in union.selects]
    rest = substitute(without_scan(select, scan.alias), replacing(others))

    def is_in_union(rows: Select, row: dict[str, Expr]) -> bool:
        candidate = Comparable(Select(rows.scans, rows.where, row))
        return rows.is_plain and any(branch.contains(candidate) for branch in branches)

    if is_in_union(Select(rest.scans, rest.where), {name: others[scan.column(name)] for name in union.types}):
        yield rest
    # The row may also come from another union, each of whose branches is then looked at.
    for other in (s for s in rest.scans if s.on is None and isinstance(s.relation, Union)):
        assert isinstance(other.relation, Union)
        own = stand_ins(select, facts, scan, without={s.alias for s in select.scans} - {other.alias})
        if len(own) < len(union.types) or len(branches) * len(other.relation.selects) > _MOST_COMPARISONS:
            continue
        if all(
            is_in_union(
                rows, {n: substitute_in(own[scan.column(n)], output_of(other.alias, rows)) for n in union.types}
            )
            for rows in other.relation.selects
        ):
            yield rest
