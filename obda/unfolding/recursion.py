"""Recursive SQL. It works on a set, so it ends on cyclic data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from obda.rdf.terms import Variable
from obda.relational import expressions as x
from obda.relational.plan import Expr, Recursion, Recursive, Scan, Select, common_types, new_alias
from obda.relational.transform import scan_of, union_of
from obda.unfolding.packing import Layout, Packer, as_one
from obda.unfolding.solutions import Binding, Branch, can_be_equal, compatible, new_variable, one_of


class Part(NamedTuple):
    """One variable of the solutions, and the two through which a step speaks of it.

    A step applies to a solution that agrees with its `before`. Where it does not bind `after`, the value is kept.
    """

    variable: Variable
    before: Variable
    after: Variable
    stem: str

    @classmethod
    def of(cls, variable: Variable, stem: str) -> "Part":
        return cls(variable, new_variable(), new_variable(), stem)


def closure(seeds: Sequence[Branch], steps: Sequence[Branch], parts: Sequence[Part]) -> tuple[Recursive, Layout] | None:
    """The seeds, and all that steps lead to from them. None if the shapes allow no step to be taken."""
    if not (steps := _reachable(seeds, steps, parts)):
        return None
    step = as_one([each.restricted_to(v for part in parts for v in part[1:3]) for each in steps], distinct=False)
    reached = {part: one_of(step.binding(part.after).cases, certain=True) for part in parts}
    packers = {
        part: Packer(
            part.stem, [*(seed.terms[part.variable] for seed in seeds), *[new] * bool(new.cases)], comparable=True
        )
        for part, new in reached.items()
    }

    def select_of(body: Select, terms: Mapping[Part, Binding]) -> Select:
        values = (packer.values(terms[part]) for part, packer in packers.items())
        return replace(body, columns={name: value for each in values for name, value in each.items()})

    starts = [select_of(seed.body, {part: seed.terms[part.variable] for part in parts}) for seed in seeds]
    onward = select_of(Select(), {p: new if new.cases else seeds[0].terms[p.variable] for p, new in reached.items()})
    recursion = Recursion(common_types([*starts, onward]))
    previous = Scan(new_alias(), recursion)
    columns: dict[str, Expr] = {name: previous.column(name) for name in onward.columns}
    conditions = list(step.body.where)
    for part, packer in packers.items():
        known = packer.columns.binding(previous.column)
        conditions.append(compatible(known, step.binding(part.before)))
        if reached[part].cases:
            columns |= packer.values(step.binding(part.after).otherwise(known))
    following = replace(step.body, scans=(previous, *step.body.scans), where=x.conjuncts(conditions), columns=columns)
    relation = Recursive(scan_of(union_of(starts, distinct=False)), following, recursion)
    return relation, {part.variable: packer.columns for part, packer in packers.items()}


def _reachable(seeds: Sequence[Branch], steps: Sequence[Branch], parts: Sequence[Part]) -> list[Branch]:
    values = {part: [seed.terms[part.variable] for seed in seeds] for part in parts}
    taken: dict[int, Branch] = {}

    def applies(step: Branch) -> bool:
        asked = ((part, step.binding(part.before)) for part in parts)
        return all(any(can_be_equal(value, b) for value in values[part]) for part, b in asked if b.certain)

    while seeds and (new := {n: step for n, step in enumerate(steps) if n not in taken and applies(step)}):
        taken |= new
        for part in parts:
            values[part] += (step.binding(part.after) for step in new.values())
    return [taken[number] for number in sorted(taken)]
