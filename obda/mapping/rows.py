"""Tuples of terms from a select: what a mapping gives for a class or a property."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from obda.mapping.model import Sort
from obda.mapping.shapes import Shape, TermExpr
from obda.relational import expressions as x
from obda.relational.optimiser import simplify_set
from obda.relational.plan import Expr, Select


class Rows(NamedTuple):
    """Tuples of terms: one for each row of `body`, whose own columns do not matter."""

    body: Select
    terms: tuple[TermExpr, ...]

    def where(self, condition: Expr) -> "Rows":
        return Rows(replace(self.body, where=x.conjuncts((*self.body.where, condition))), self.terms)


def inverted(pairs: Iterable[Rows]) -> Iterator[Rows]:
    """A literal cannot be a subject."""
    for body, (subject, target, *graph) in pairs:
        if target.shape.family.sort != Sort.LITERAL:
            yield Rows(body, (target, subject, *graph))


def minimal(all_rows: Iterable[Rows]) -> Iterator[Rows]:
    """The same set of tuples from the fewest, simplest selects."""
    groups: dict[tuple[Shape, ...], list[Select]] = {}
    for body, terms in all_rows:
        columns = {f"c{number}": arg for number, arg in enumerate(arg for term in terms for arg in term.args)}
        groups.setdefault(tuple(term.shape for term in terms), []).append(replace(body, columns=columns))
    for signature, selects in groups.items():
        for select in simplify_set(selects):
            args = iter(select.columns.values())
            terms = tuple(TermExpr(shape, tuple(next(args) for _ in shape.kinds)) for shape in signature)
            yield Rows(replace(select, columns={}), terms)
