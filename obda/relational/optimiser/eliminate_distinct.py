from dataclasses import replace

from obda.relational import expressions as x
from obda.relational.facts import identifies_rows
from obda.relational.plan import Select


def eliminate_distinct(select: Select) -> Select:
    """Drop a DISTINCT where keys show that no row can repeat.

    Before: SELECT DISTINCT e.id, d.name FROM employee e JOIN department d ON e.department = d.id
    After:  SELECT e.id, d.name FROM employee e JOIN department d ON e.department = d.id
    """
    if not select.distinct:
        return select
    if select.group_by is None:
        unique = identifies_rows(select, [e for e in select.columns.values() if not x.is_per_row(e)])
    else:
        unique = set(select.group_by) <= set(select.columns.values())
    return replace(select, distinct=False) if unique else select
