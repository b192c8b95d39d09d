"""Compares durations by value. One is some months and some seconds, which do not convert into each other."""

from collections.abc import Iterator
from typing import NamedTuple

from obda.mapping import shapes
from obda.mapping.shapes import Family, TermExpr
from obda.rdf import xsd
from obda.relational import expressions as x
from obda.relational.kinds import Kind
from obda.relational.plan import Const, Expr
from obda.unfolding.expressions import values as v
from obda.unfolding.solutions import Binding

_FIELDS = (
    r"^-?P(?:([0-9]+)Y)?(?:([0-9]+)M)?(?:([0-9]+)D)?(?:T(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9]+(?:[.][0-9]+)?)S)?)?$"
)
_DAY = 86_400


class Duration(NamedTuple):
    months: Expr
    seconds: Expr


def is_duration(family: Family) -> bool:
    return xsd.primitive(family.datatype) == xsd.DURATION


def durations(binding: Binding) -> Duration:
    """NULL for anything else."""

    def total(weights: dict[int, int]) -> Expr:
        return v.choose(
            binding, lambda term: _total(term, weights) if is_duration(term.shape.family) else None, Kind.DECIMAL
        )

    return Duration(total({1: 12, 2: 1}), total({3: _DAY, 4: 3_600, 5: 60, 6: 1}))


def _total(term: TermExpr, weights: dict[int, int]) -> Expr:
    text = shapes.text_of(term)
    fields = (x.call("replace", Kind.TEXT, text, x.text(_FIELDS), x.text(f"0\\{group}")) for group in weights)
    numbers = (x.call("parse_decimal", Kind.DECIMAL, field) for field in fields)
    size = x.call("add", Kind.DECIMAL, *map(_times, numbers, weights.values()))
    sign = x.case(
        [(x.predicate("starts_with", text, x.text("-")), Const("-1", Kind.DECIMAL))], Const("1", Kind.DECIMAL)
    )
    has_field = x.predicate("matches", text, x.text("^.*[YMDHS]$"))
    return x.when(has_field, x.call("multiply", Kind.DECIMAL, size, sign))


def _times(number: Expr, factor: int) -> Expr:
    return x.call("multiply", Kind.DECIMAL, number, Const(str(factor), Kind.DECIMAL))


def compared(op: str, left: Binding, right: Binding) -> Iterator[Expr]:
    """Nothing unless both may be durations. Unknown where the order depends on the length of the months."""
    if not all(any(is_duration(shape.family) for shape in side.shapes) for side in (left, right)):
        return
    one, other = durations(left), durations(right)
    months, seconds = (v.applied("subtract", Kind.DECIMAL, *pair) for pair in zip(one, other, strict=True))
    zero = Const("0", Kind.DECIMAL)
    if op == "=":
        yield x.and_(*(v.applied("exact =", Kind.BOOLEAN, difference, zero) for difference in (months, seconds)))
        return
    short, long = (
        x.predicate(f"exact {op}", x.call("add", Kind.DECIMAL, _times(months, days * _DAY), seconds), zero)
        for days in (28, 31)
    )
    yield x.when(x.equal(short, long), short)
