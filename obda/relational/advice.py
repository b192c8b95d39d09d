"""Which constraints, if they hold and were declared, would make a plan cheaper."""

from collections.abc import Iterator
from itertools import permutations

from obda.relational.facts import Facts, facts_of, identified_scans
from obda.relational.identifiers import column_list
from obda.relational.plan import Const, Scan, Select, Table, Union
from obda.relational.transform import all_selects, columns_used

_MOST_TABLES = 30  # Every pair is looked at.


def missing_keys(plan: Select | Union) -> list[str]:
    """`plan` is simplified but not finished, so its joins are still joins."""
    found = (
        advice for select in all_selects(plan) for rule in (_self_joins, _distinct, _parents) for advice in rule(select)
    )
    return list(dict.fromkeys(found))


def _name(table: Table) -> str:
    return f"the source query of {table.name[0]}" if table.sql else ".".join(table.name)


def _tables(select: Select) -> list[tuple[Scan, Table]]:
    return [(scan, scan.relation) for scan in select.scans if isinstance(scan.relation, Table)]


def _self_joins(select: Select) -> Iterator[str]:
    first_of: dict[Table, Scan] = {}
    for scan, table in _tables(select):
        if (first := first_of.setdefault(table, scan)) is not scan:
            facts = Facts(select.scans, (*select.where, *(scan.on or ())))
            equal = [name for name in table.types if facts.equal(first.column(name), scan.column(name))]
            if equal and not any(key <= set(equal) for key in table.keys):
                yield f"A join of {_name(table)} with itself: {column_list(equal)} is not known to be a key."


def _distinct(select: Select) -> Iterator[str]:
    if not select.distinct or select.group_by is not None:
        return
    facts = facts_of(select)
    selected = {facts.representative(expr) for expr in select.columns.values()}
    identified = identified_scans(select, select.columns.values())
    for scan, table in _tables(select):
        if scan.alias not in identified and not table.keys:
            values = {name: facts.representative(scan.column(name)) for name in table.types}
            known = [name for name, value in values.items() if value in selected or isinstance(value, Const)]
            if known:
                yield f"A DISTINCT: {_name(table)} has no known key. One within {column_list(known)} would do."


def _parents(select: Select) -> Iterator[str]:
    tables = [(scan, table) for scan, table in _tables(select) if scan.on is None and not table.sql]
    if len(tables) < 2:
        return
    facts, used = facts_of(select), columns_used(select)
    for (child, child_table), (parent, parent_table) in permutations(tables[:_MOST_TABLES], 2):
        key = sorted(column.name for column in used[parent.alias])
        if frozenset(key) in parent_table.keys:
            own = {facts.representative(child.column(name)): name for name in child_table.types}
            columns = [own.get(facts.representative(parent.column(name)), "") for name in key]
            if all(columns):
                yield (
                    f"A join with {_name(parent_table)}: {column_list(columns)} of {_name(child_table)} "
                    f"is not known to be a foreign key to {column_list(key)}."
                )
