from obda.relational.containment import Comparable
from obda.relational.facts import facts_of, stand_ins
from obda.relational.plan import Select, Union
from obda.relational.transform import replacing, substitute, without_scan


def eliminate_implied_unions(select: Select) -> Select:
    """Drop a union that only tests for a row, if the other tables already put that row in one of its branches.

    Before: SELECT s.name FROM student s JOIN (SELECT id FROM student UNION SELECT student FROM takes) q ON q.id = s.id
    After:  SELECT s.name FROM student s
    """
    for scan in select.scans if len(select.scans) > 1 else ():
        if scan.on is not None or not (isinstance(union := scan.relation, Union) and union.distinct):
            continue
        others = stand_ins(select, facts_of(select), scan, without={scan.alias})
        if len(others) == len(union.types):
            rest = substitute(without_scan(select, scan.alias), replacing(others))
            row = Comparable(Select(rest.scans, rest.where, {name: others[scan.column(name)] for name in union.types}))
            if any(Comparable(branch).contains(row) for branch in union.selects):
                select = rest
    return select
