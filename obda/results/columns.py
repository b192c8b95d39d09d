"""A whole answer as typed columns. A column has the type that holds all its values unchanged, or else is text."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from enum import Enum, auto
from typing import Any, NamedTuple

from obda.mapping.model import Sort
from obda.mapping.shapes import Family
from obda.rdf import xsd
from obda.results.blank_labels import label_for
from obda.results.graphs import Cell

DECIMAL_DIGITS = 38
"""The most that Arrow and Polars hold."""
_PAST_MICROSECONDS = re.compile(r"\.[0-9]{6}0*[1-9]").search


class Type(Enum):
    TEXT = auto()
    BOOLEAN = auto()
    INTEGER = auto()
    DECIMAL = auto()
    DOUBLE = auto()
    DATE = auto()
    TIME = auto()
    DATETIME = auto()
    INSTANT = auto()
    BINARY = auto()


class TypedColumn(NamedTuple):
    name: str
    type: Type
    values: list[Any]
    """None where the variable is unbound."""
    scale: int = 0
    """The decimal places of a DECIMAL."""


def typed_column(name: str, cells: Sequence[Cell | None], possible: Collection[Family]) -> TypedColumn:
    """`possible` gives the type of a column that has no values."""
    terms = {cell for cell in cells if cell}
    datatypes = {family.datatype for family in {family for family, _ in terms} or possible}
    for type_ in _candidates(datatypes):
        with suppress(ValueError, OverflowError):
            values: dict[Cell | None, Any] = {term: _value(type_, *term) for term in terms}
            scale = _scale(values.values()) if type_ == Type.DECIMAL else 0
            return TypedColumn(name, type_, list(map(values.get, cells)), scale)
    texts = [cell and (f"_:{label_for(cell[1])}" if cell[0].sort == Sort.BLANK else cell[1]) for cell in cells]
    return TypedColumn(name, Type.TEXT, texts)


def _candidates(datatypes: set[str]) -> Iterator[Type]:
    integers = set(xsd.INTEGER_RANGES)
    for type_, held in (
        (Type.INTEGER, integers),
        (Type.DECIMAL, {*integers, xsd.DECIMAL}),
        (Type.DOUBLE, {*integers, xsd.DECIMAL, xsd.DOUBLE, xsd.FLOAT}),
        (Type.BOOLEAN, {xsd.BOOLEAN}),
        (Type.DATE, {xsd.DATE}),
        (Type.TIME, {xsd.TIME}),
        (Type.DATETIME, {xsd.DATETIME}),
        (Type.INSTANT, {xsd.DATETIME, xsd.DATETIMESTAMP}),
        (Type.BINARY, {xsd.HEX_BINARY}),
    ):
        if datatypes and datatypes <= held:
            yield type_


def _value(type_: Type, family: Family, text: str) -> Any:
    """Raises ValueError if the type cannot hold the literal as it is."""
    if not xsd.is_valid(text, family.datatype):
        raise ValueError(text)
    if type_ == Type.DOUBLE and family.datatype not in (xsd.DOUBLE, xsd.FLOAT) and not fits_a_float(Decimal(text)):
        raise ValueError(text)
    if type_ in (Type.TIME, Type.DATETIME, Type.INSTANT):
        moment = (time if type_ == Type.TIME else datetime).fromisoformat(xsd.canonical(text, family.datatype))
        if _PAST_MICROSECONDS(text) or (moment.tzinfo is not None) != (type_ == Type.INSTANT):
            raise ValueError(text)
        return moment
    return _PARSERS[type_](text)


def fits_a_float(number: Decimal) -> bool:
    """Whether the nearest float prints as this number."""
    return Decimal(repr(float(number))) == number


def _int64(text: str) -> int:
    if not -(2**63) <= (number := int(text)) < 2**63:
        raise OverflowError
    return number


def _scale(numbers: Iterable[Decimal]) -> int:
    whole = scale = 0
    for number in numbers:
        whole, scale = max(whole, number.adjusted() + 1), max(scale, -int(number.as_tuple().exponent))
    if whole + scale > DECIMAL_DIGITS:
        raise OverflowError
    return scale


_PARSERS: dict[Type, Callable[[str], Any]] = {
    Type.BOOLEAN: lambda text: text in ("true", "1"),
    Type.INTEGER: _int64,
    Type.DECIMAL: Decimal,
    Type.DOUBLE: float,
    Type.DATE: date.fromisoformat,
    Type.BINARY: bytes.fromhex,
}
