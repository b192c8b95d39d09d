"""Lays solutions out as columns, to pass them through a union or a subquery, or to the client."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from obda.mapping import shapes
from obda.mapping.shapes import Shape, TermExpr
from obda.rdf.terms import Variable
from obda.relational import expressions as x
from obda.relational.kinds import Kind
from obda.relational.plan import Expr, Relation, Scan, Select, new_alias
from obda.relational.transform import union_of
from obda.unfolding.solutions import (
    Binding,
    Branch,
    Case,
    Slot,
    common_shapes,
    overlap_classes,
    slot_values,
    slots_of,
)


class Columns(NamedTuple):
    """Where one variable is. The tag holds a shape's number, counted from 1, and is NULL where it is unbound.

    There is no tag if the variable has one shape; it is then unbound where its columns are NULL.
    """

    shapes: tuple[Shape, ...]
    tag: str | None
    slots: Mapping[Slot, str]
    certain: bool

    def binding(self, scan: Scan, may_be_missing: bool = False) -> Binding:
        certain = self.certain and not may_be_missing
        slots = {slot: scan.column(name) for slot, name in self.slots.items()}
        terms = [TermExpr(shape, tuple(slots[slot] for slot in slots_of(shape))) for shape in self.shapes]
        if len(terms) == 1 and certain:
            return Binding((Case(x.TRUE, terms[0]),), certain)
        if self.tag is None:
            return Binding((Case(x.is_not_null(terms[0].args[0]), terms[0]),))
        tag = scan.column(self.tag)
        return Binding(tuple(Case(x.equal(tag, x.integer(n)), term) for n, term in enumerate(terms, 1)), certain, slots)


Layout = Mapping[Variable, Columns]


def pack(
    branches: Sequence[Branch], variables: Iterable[Variable], *, comparable: bool, left_joined: bool = False
) -> tuple[list[Select], Layout]:
    """A select for each branch, all with the same columns.

    If `comparable`, equal terms have equal columns. If `left_joined`, every variable has a column to go NULL.
    """
    layout: dict[Variable, Columns] = {}
    columns: list[dict[str, Expr]] = [{} for _ in branches]
    stems: set[str] = set()
    for variable in variables:
        bindings = [branch.binding(variable) for branch in branches]
        own = dict.fromkeys(shape for binding in bindings for shape in binding.shapes)
        if not own:
            continue
        shape_for = common_shapes(own) if comparable else {shape: shape for shape in own}
        certain = all(binding.certain for binding in bindings)
        placed = layout[variable] = _place(_stem(variable, stems), shape_for.values(), certain, left_joined)
        tags = {shape: x.integer(number) for number, shape in enumerate(placed.shapes, 1)}
        for binding, target in zip(bindings, columns, strict=True):
            cases = [Case(guard, shapes.recast(term, shape_for[term.shape])) for guard, term in binding.cases]
            target |= _values(placed, tags, cases, binding)
    return [replace(branch.body, columns=own) for branch, own in zip(branches, columns, strict=True)], layout


def _stem(variable: Variable, taken: set[str]) -> str:
    """A name that reads like the variable's and that no database needs quoted, folds or cuts short."""
    stem = re.sub(r"[^a-z0-9]", "", variable.name.lower())[:24]
    stem = stem if stem[:1].isalpha() else f"v{stem}"
    while stem in taken:
        stem = f"{stem[:24]}x{len(taken)}" if len(stem) <= 24 else f"v{new_alias()}"
    taken.add(stem)
    return stem


def _place(stem: str, all_shapes: Iterable[Shape], certain: bool, left_joined: bool) -> Columns:
    distinct = tuple(dict.fromkeys(all_shapes))
    slots = dict.fromkeys(slot for shape in distinct for slot in slots_of(shape))
    needs_tag = len(distinct) > 1 or (not slots and (left_joined or not certain))
    names = {slot: f"{stem}_{number}" for number, slot in enumerate(slots, 1)}
    return Columns(distinct, f"{stem}_shape" if needs_tag else None, names, certain)


def _values(placed: Columns, tags: Mapping[Shape, Expr], cases: Sequence[Case], binding: Binding) -> dict[str, Expr]:
    def choice(options: list[tuple[Expr, Expr]], kind: Kind) -> Expr:
        return x.case(options[:-1], options[-1][1]) if binding.certain else x.case(options, x.null(kind))

    if placed.tag is None:
        return {
            name: choice([(guard, term.args[position]) for guard, term in cases], kind)
            for position, ((kind, _), name) in enumerate(placed.slots.items())
        }
    tag = choice([(guard, tags[term.shape]) for guard, term in cases], Kind.INTEGER)
    values = slot_values(cases, placed.slots, binding.certain)
    if binding.slots and binding.certain and [case.term.shape for case in cases] == binding.shapes:
        values = [binding.slots.get(slot, value) for slot, value in zip(placed.slots, values, strict=True)]
    return {placed.tag: tag, **dict(zip(placed.slots.values(), values, strict=True))}


def unpack(relation: Relation, layout: Layout) -> Branch:
    scan = Scan(new_alias(), relation)
    return Branch(Select((scan,)), {variable: columns.binding(scan) for variable, columns in layout.items()})


def variables_in(branches: Iterable[Branch]) -> list[Variable]:
    return list(dict.fromkeys(variable for branch in branches for variable in branch.terms))


def as_one(branches: Sequence[Branch], distinct: bool) -> Branch:
    """One branch for all. With `distinct`, repeated solutions may be dropped."""
    if len(branches) == 1:
        return branches[0]
    selects, layout = pack(branches, variables_in(branches), comparable=distinct)
    return unpack(union_of(selects, distinct), layout)


def without_repeats(branches: Sequence[Branch], variables: Sequence[Variable]) -> list[Branch]:
    """DISTINCT. Branches that cannot share a solution are not compared, so the database can stream them."""
    unique = []
    for group in disjoint_groups(branches, variables):
        selects, layout = pack(group, variables, comparable=True)
        unique.append(unpack(union_of(selects, distinct=True), layout))
    return unique


def disjoint_groups(branches: Sequence[Branch], variables: Sequence[Variable]) -> list[list[Branch]]:
    """Groups of branches such that no two groups agree on `variables`."""

    def templates(variable: Variable) -> int:
        return len({shape for branch in branches for shape in branch.binding(variable).shapes if shape.kinds})

    groups = [list(branches)] if branches else []
    for variable in sorted(variables, key=templates) if len(branches) > 1 else ():  # Constants split cheaply.
        groups = [part for group in groups for part in (_split(group, variable) if len(group) > 1 else [group])]
    return groups


def _split(branches: Sequence[Branch], variable: Variable) -> list[list[Branch]]:
    bindings = [branch.binding(variable) for branch in branches]
    classes = overlap_classes(shape for binding in bindings for shape in binding.shapes)
    unbound = len(classes)
    leader = list(range(unbound + 1))
    keys = [[*(classes[shape] for shape in b.shapes), *([] if b.certain else [unbound])] for b in bindings]
    for numbers in keys:
        if len(leaders := {leader[number] for number in numbers}) > 1:
            leader = [min(leaders) if current in leaders else current for current in leader]
    groups: dict[int, list[Branch]] = {}
    for branch, numbers in zip(branches, keys, strict=True):
        groups.setdefault(leader[numbers[0]], []).append(branch)
    return list(groups.values())
