"""SPARQL's functions on dates and times. They also take an xsd:date or an xsd:time, where it has the field."""

from collections.abc import Callable

from obda.mapping import shapes
from obda.mapping.shapes import TermExpr
from obda.rdf.vocabulary import XSD
from obda.relational import expressions as x
from obda.relational.kinds import Kind
from obda.relational.plan import Expr
from obda.unfolding.expressions import values as v
from obda.unfolding.solutions import Binding

_HAVING_FIELD = {
    "year": ("dateTime", "date", "gYear", "gYearMonth"),
    "month": ("dateTime", "date", "gYearMonth", "gMonthDay", "gMonth"),
    "day": ("dateTime", "date", "gMonthDay", "gDay"),
    **dict.fromkeys(("hours", "minutes", "seconds"), ("dateTime", "time")),
}


def _is_text(term: TermExpr) -> bool:
    return not term.shape.is_bare or term.shape.kinds[0] not in (Kind.DATE, Kind.TIME, Kind.DATETIME, Kind.INSTANT)


def _local(term: TermExpr, name: str) -> Expr:
    """The moment as its own clock shows it."""
    if _is_text(term):
        local = x.call(f"parse_{name}", Kind.DATETIME, x.call("without_zone", Kind.TEXT, shapes.text_of(term)))
        return x.when(x.is_not_null(v.moment(term, name)), local)
    value = v.moment(term, name)
    return value if value.kind == Kind.DATE else v.as_datetime(value)


def _field(op: str) -> Callable[[Binding], Binding]:
    kind = Kind.DECIMAL if op == "seconds" else Kind.INTEGER

    def of(term: TermExpr) -> Expr | None:
        name = v.TEMPORAL.get(term.shape.family.datatype, "")
        return v.applied(op, kind, _local(term, name)) if name in _HAVING_FIELD[op] else None

    return lambda operand: v.from_value(v.choose(operand, of, kind))


def _zone(operand: Binding) -> Expr:
    def of(term: TermExpr) -> Expr | None:
        if (name := v.TEMPORAL.get(term.shape.family.datatype)) is None:
            return None
        fixed = x.text("Z" if term.shape.kinds == (Kind.INSTANT,) else "")
        zone = x.call("zone", Kind.TEXT, shapes.text_of(term)) if _is_text(term) else fixed
        return x.when(x.is_not_null(v.moment(term, name)), zone)

    return v.choose(operand, of, Kind.TEXT)


FUNCTIONS: dict[str, Callable[..., Binding]] = {
    **{op.upper(): _field(op) for op in _HAVING_FIELD},
    "TZ": lambda operand: v.from_value(_zone(operand)),
    "TIMEZONE": lambda operand: v.from_value(
        v.applied("zone_duration", Kind.TEXT, _zone(operand)), XSD + "dayTimeDuration"
    ),
}
