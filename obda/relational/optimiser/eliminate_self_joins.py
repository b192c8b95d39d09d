from collections.abc import Hashable
from dataclasses import replace

from obda.relational.facts import facts_of, keys_of
from obda.relational.plan import Select
from obda.relational.transform import renaming, substitute


def eliminate_self_joins(select: Select) -> Select:
    """Two scans of one table that agree on a key read the same row.

    Before: SELECT a.name, b.city FROM person a JOIN person b ON a.id = b.id
    After:  SELECT a.name, a.city FROM person a
    """
    while len({scan.relation for scan in select.scans}) < len(select.scans):
        facts = facts_of(select)
        first: dict[Hashable, int] = {}
        merged: dict[int, int] = {}
        for scan in select.scans:
            if scan.on is None:
                rows = [
                    (scan.relation, key, *(facts.representative(scan.column(name)) for name in sorted(key)))
                    for key in keys_of(scan.relation)
                ]
                same = next((first[row] for row in rows if row in first), None)
                if same is None:
                    first |= dict.fromkeys(rows, scan.alias)
                else:
                    merged[scan.alias] = same
        if not merged:
            break
        scans = tuple(scan for scan in select.scans if scan.alias not in merged)
        select = substitute(replace(select, scans=scans), renaming(merged))
    return select
