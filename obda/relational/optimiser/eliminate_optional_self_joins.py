from collections.abc import Iterator
from dataclasses import replace

from obda.relational.facts import Facts
from obda.relational.optimiser.eliminate_left_self_joins import twin_of
from obda.relational.optimiser.merge_subqueries import merge_subqueries
from obda.relational.plan import Select
from obda.relational.transform import output_of, renaming, substitute, substitute_in, without_scan


def eliminate_optional_self_joins(select: Select) -> Select:
    """Inside a left-joined subquery, a scan that can only find a row from outside it is that row.

    Before: SELECT a.id, q.name FROM person a
            LEFT JOIN (SELECT b.id, d.name FROM person b JOIN dept d ON d.id = b.dept) q ON q.id = a.id
    After:  SELECT a.id, d.name FROM person a LEFT JOIN dept d ON d.id = a.dept
    """
    for alias in [scan.alias for scan in select.scans if scan.on and isinstance(scan.relation, Select)]:
        select = next(_without_twin(select, alias), select)
    return select


def _without_twin(select: Select, alias: int) -> Iterator[Select]:
    aliases = [scan.alias for scan in select.scans]
    if alias not in aliases:
        return
    position = aliases.index(alias)
    scan = select.scans[position]
    inner = scan.relation
    assert isinstance(inner, Select)
    if len(inner.scans) != 2 or not inner.is_plain or any(s.on is not None or s.alias in aliases for s in inner.scans):
        return
    on = (substitute_in(condition, output_of(alias, inner)) for condition in scan.on or ())
    matched = Facts((*select.scans, *inner.scans), (*select.where, *on, *inner.where))
    for own in inner.scans:
        if twin := twin_of(own, select.scans[:position], matched):
            rest = substitute(without_scan(inner, own.alias), renaming({own.alias: twin.alias}))
            scans = (*select.scans[:position], scan._replace(relation=rest), *select.scans[position + 1 :])
            merged = merge_subqueries(replace(select, scans=scans))
            # What is left of the subquery reads the twin, so it cannot stay a subquery.
            if all(other.alias != alias for other in merged.scans):
                yield merged
