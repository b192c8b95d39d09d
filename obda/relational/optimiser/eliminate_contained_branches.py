from collections.abc import Sequence

from obda.deadlines import check_deadline
from obda.relational.containment import Comparable
from obda.relational.plan import Const, Expr, Select


def eliminate_contained_branches(selects: Sequence[Select]) -> list[Select]:
    """In a UNION, drop each branch whose rows another branch has, by its filters or by a foreign key.

    Before: SELECT id FROM person UNION SELECT id FROM person WHERE age > 17 UNION SELECT owner FROM car
    After:  SELECT id FROM person
    """
    # Every pair in a group is compared, and a variable for a class or property makes thousands of branches.
    tags = [name for s in selects[:1] for name in s.columns if all(isinstance(t.columns[name], Const) for t in selects)]
    groups: dict[tuple[Expr, ...], list[Select]] = {}
    for select in selects:
        groups.setdefault(tuple(select.columns[name] for name in tags), []).append(select)
    survivors = {select for group in groups.values() for select in _widest(group)}
    return [select for select in dict.fromkeys(selects) if select in survivors]


def _widest(selects: Sequence[Select]) -> list[Select]:
    kept: list[Comparable] = []
    for branch in sorted(map(Comparable, selects), key=lambda b: (len(b.select.scans), len(b.select.where))):
        check_deadline()
        if not any(other.contains(branch) for other in kept):
            kept = [*(other for other in kept if not branch.contains(other)), branch]
    return [branch.select for branch in kept]
