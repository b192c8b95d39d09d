from obda.relational.facts import Facts, facts_of
from obda.relational.plan import Column, Expr, Scan, Select, Stored, Table
from obda.relational.transform import columns_used, replacing, substitute, without_scan


def eliminate_foreign_key_joins(select: Select) -> Select:
    """A foreign key promises exactly one parent row, so a join that reads only the parent's key is needless.

    Before: SELECT e.name, d.id FROM employee e JOIN department d ON e.department = d.id
    After:  SELECT e.name, e.department FROM employee e WHERE e.department IS NOT NULL
    """
    while len(select.scans) > 1 and (found := _needless_parent(select)):
        parent, columns = found
        select = substitute(without_scan(select, parent.alias), replacing(columns))
    return select


def _needless_parent(select: Select) -> tuple[Scan, dict[Expr, Expr]] | None:
    inner = [scan for scan in select.scans if scan.on is None]
    tables = {scan.relation for scan in inner}
    facts: Facts | None = None
    used: dict[int, set[Column | Stored]] = {}
    for child in inner:
        for key in child.relation.references if isinstance(child.relation, Table) else ():
            if key.target not in tables:
                continue
            if facts is None:
                facts, used = facts_of(select), columns_used(select)
            for parent in inner:
                if parent.relation is key.target and parent is not child:
                    pairs = zip(map(parent.column, key.target_columns), map(child.column, key.columns), strict=True)
                    columns: dict[Expr, Expr] = dict(pairs)
                    if columns.keys() >= used[parent.alias] and all(facts.equal(*pair) for pair in columns.items()):
                        return parent, columns
    return None
