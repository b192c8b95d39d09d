"""Whole columns of values as lexical forms. One test of a column's joined text spares most work on single values."""

import re
from collections.abc import Sequence
from typing import Any

from obda.mapping.model import Sort
from obda.mapping.shapes import Shape
from obda.rdf import iri, xsd
from obda.relational.dialect import Dialect
from obda.relational.kinds import LEXICAL_FORMS, Kind

_HAS_LETTER = re.compile("[A-Za-z]").search
_VALID_WITHOUT_LETTERS = {
    Kind.INTEGER: (xsd.INTEGER, xsd.DECIMAL, xsd.DOUBLE),
    Kind.DECIMAL: (xsd.DECIMAL, xsd.DOUBLE),
    Kind.DATE: (xsd.DATE,),
}


def lexical_forms(kind: Kind, values: Sequence[Any], escaped: bool, dialect: Dialect) -> Sequence[str]:
    is_printed = dialect.prints_numbers
    forms: Sequence[str]
    if is_printed and kind == Kind.DECIMAL:
        forms = [text.rstrip("0").rstrip(".") if "." in text else text for text in values]
    elif is_printed and kind in (Kind.TEXT, Kind.INTEGER, Kind.DATE, Kind.UUID):
        forms = values
    elif (types := set(map(type, values))) == {int} and kind in (Kind.INTEGER, Kind.DECIMAL):
        return list(map(str, values))
    elif types == {str} and kind in (Kind.TEXT, Kind.DATE):
        forms = values
    else:
        forms = list(map(dialect.decimal_form if kind == Kind.DECIMAL else LEXICAL_FORMS[kind], values))
    if escaped and not (is_printed and kind == Kind.INTEGER) and iri.needs_escaping("".join(forms)):
        safe = {form: iri.escape(form) for form in set(forms)}
        return list(map(safe.__getitem__, forms))
    return forms


def first_invalid(shape: Shape, texts: Sequence[str], is_printed: bool) -> str | None:
    datatype = shape.family.datatype
    if is_printed and shape.is_bare and datatype in _VALID_WITHOUT_LETTERS.get(shape.kinds[0], ()):
        texts = texts if _HAS_LETTER("".join(texts)) else ()  # Only NaN, infinity and BC are amiss in such a column.
    if shape.family.sort == Sort.IRI:
        return next((text for text in dict.fromkeys(texts) if not iri.is_valid(text)), None)
    return next((text for text in dict.fromkeys(texts) if not xsd.is_valid(text, datatype)), None)
