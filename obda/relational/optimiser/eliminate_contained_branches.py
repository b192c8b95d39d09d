from collections.abc import Sequence

from obda.relational.containment import Comparable
from obda.relational.plan import Select


def eliminate_contained_branches(selects: Sequence[Select]) -> list[Select]:
    """In a UNION, drop each branch whose rows another branch has, by its filters or by a foreign key.

    Before: SELECT id FROM person UNION SELECT id FROM person WHERE age > 17 UNION SELECT owner FROM car
    After:  SELECT id FROM person
    """
    kept: list[Comparable] = []
    for branch in sorted(map(Comparable, selects), key=lambda b: (len(b.select.scans), len(b.select.where))):
        if not any(other.contains(branch) for other in kept):
            kept = [*(other for other in kept if not branch.contains(other)), branch]
    survivors = {branch.select for branch in kept}
    return [select for select in dict.fromkeys(selects) if select in survivors]
