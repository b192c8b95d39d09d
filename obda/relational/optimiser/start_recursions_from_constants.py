from dataclasses import replace

from obda.relational import expressions as x
from obda.relational.facts import is_equation
from obda.relational.plan import PARAMETERS, TAG_SUFFIX, Expr, Recursive, Scan, Select, aliases_in, columns_in
from obda.relational.transform import output_of, substitute_in


def start_recursions_from_constants(select: Select) -> Select:
    """Move a constant for a column that a recursion never changes into its start, so that it walks from there only.

    Before: WITH RECURSIVE r AS (SELECT a, b FROM t UNION SELECT r.a, t.b FROM r JOIN t ...) SELECT ... WHERE r.a = 1
    After:  WITH RECURSIVE r AS (SELECT a, b FROM t WHERE a = 1 UNION SELECT r.a, t.b FROM r JOIN t ...) SELECT ...
    """
    for scan in select.scans:
        if isinstance(relation := scan.relation, Recursive) and scan.on is None:
            moved = [condition for condition in select.where if _fixes_a_start(condition, scan, relation)]
            if moved:
                added = (substitute_in(condition, output_of(scan.alias, relation.seed)) for condition in moved)
                seed = replace(relation.seed, where=x.conjuncts((*relation.seed.where, *added)))
                started = scan._replace(relation=Recursive(seed, relation.step, relation.recursion))
                scans = tuple(started if other.alias == scan.alias else other for other in select.scans)
                select = replace(select, scans=scans, where=tuple(c for c in select.where if c not in moved))
    return select


def _fixes_a_start(condition: Expr, scan: Scan, relation: Recursive) -> bool:
    """A column that only numbers a shape is left alone: the uses of a recursion differ in those, and share it."""
    if not is_equation(condition) or aliases_in(condition) - {PARAMETERS} != {scan.alias} or not relation.seed.is_plain:
        return False
    names = [column.name for column in columns_in(condition) if column.alias == scan.alias]
    previous = next((each for each in relation.step.scans if each.relation is relation.recursion), None)
    is_kept = previous is not None and all(relation.step.columns[name] == previous.column(name) for name in names)
    return is_kept and not any(name.endswith(TAG_SUFFIX) for name in names)
