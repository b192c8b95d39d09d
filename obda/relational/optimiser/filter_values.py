from dataclasses import replace

from obda.relational.facts import facts_of
from obda.relational.plan import Const, Select, Values
from obda.relational.transform import emptied


def filter_values(select: Select) -> Select:
    """Leave out the constant rows that a condition rules out, so that they are never written as SQL.

    Before: SELECT ... FROM (VALUES (1, 'a'), (2, 'b'), (3, 'c')) v WHERE v.column1 = 2
    After:  SELECT ... FROM (VALUES (2, 'b')) v WHERE v.column1 = 2
    """
    if not select.where or not any(isinstance(scan.relation, Values) for scan in select.scans):
        return select
    facts = facts_of(select)
    scans = []
    for scan in select.scans:
        if scan.on is None and isinstance(values := scan.relation, Values):
            known = enumerate(facts.representative(scan.column(name)) for name in values.types)
            wanted = [(position, value.lexical) for position, value in known if isinstance(value, Const)]
            if wanted:
                rows = tuple(row for row in values.rows if all(row[position] == text for position, text in wanted))
                if not rows:
                    return emptied(select) if select.group_by is None else select
                scan = scan._replace(relation=Values(values.kinds, rows))
        scans.append(scan)
    return replace(select, scans=tuple(scans))
