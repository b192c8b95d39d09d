"""Whether the values in a row make a valid term."""

from obda.mapping import shapes
from obda.mapping.model import Sort
from obda.mapping.shapes import Shape, TermExpr
from obda.rdf import iri, xsd
from obda.rdf.vocabulary import XSD
from obda.relational import expressions as x
from obda.relational.kinds import NATURAL_DATATYPES, Kind
from obda.relational.plan import Column, Expr, is_loose

_ALWAYS_VALID = {
    Kind.INTEGER: (xsd.INTEGER, xsd.DECIMAL, xsd.DOUBLE, xsd.FLOAT),
    Kind.DOUBLE: (xsd.DOUBLE, xsd.FLOAT),
    Kind.BOOLEAN: (xsd.BOOLEAN,),
    Kind.BINARY: (xsd.HEX_BINARY,),
}
"""The other kinds have values such as NaN and infinity, which their datatypes lack."""
_NARROWER_FORMS = {
    xsd.DATETIMESTAMP: xsd.PATTERNS[xsd.DATETIMESTAMP],
    XSD + "normalizedString": r"[^\t\n\r]*",
    XSD + "token": r"(?:[^\t\n\r ]+(?: [^\t\n\r ]+)*)?",
    XSD + "language": r"[a-zA-Z]{1,8}(?:-[a-zA-Z0-9]{1,8})*",
    XSD + "NMTOKEN": r"[\w.:\-]+",
    XSD + "Name": r"[A-Za-z_:\u00C0-\U000EFFFF][\w.:\-]*",
    XSD + "NCName": r"[A-Za-z_\u00C0-\U000EFFFF][\w.\-]*",
}


def may_be_invalid(term: TermExpr) -> bool:
    shape = term.shape
    if shape.family.sort == Sort.IRI:
        return not (shape.escaped or not shape.kinds) or not _is_valid_template(shape)
    if shape.family.datatype not in xsd.PATTERNS:
        return False
    if not shape.kinds:
        return not xsd.is_valid(shape.fixed[0], shape.family.datatype)
    is_typed = shape.is_bare and not is_loose(term.args[0])
    return not (is_typed and shape.family.datatype in _ALWAYS_VALID.get(shape.kinds[0], ()))


def _is_valid_template(shape: Shape) -> bool:
    """Where nothing and an escape are both allowed, so is every IRI-safe value."""
    return all(iri.is_valid(sample.join(shape.fixed)) for sample in ("", "%20z"))


def is_valid(term: TermExpr) -> Expr:
    text = shapes.text_of(term)
    if term.shape.family.sort == Sort.IRI:
        return matches_whole(text, iri.ABSOLUTE_IRI)
    datatype = term.shape.family.datatype
    number = x.call("parse_integer", Kind.INTEGER, text)
    is_spelled_right = matches_whole(text, xsd.PATTERNS[datatype])
    if term.shape.is_bare and datatype == NATURAL_DATATYPES[term.shape.kinds[0]] and isinstance(term.args[0], Column):
        # Nearly every value of a typed column passes a test that costs far less than its pattern.
        is_spelled_right = x.or_(x.predicate("is_ordinary", term.args[0]), is_spelled_right)
    return x.and_(is_spelled_right, in_range(number, datatype))


def matches_whole(text: Expr, pattern: str) -> Expr:
    return x.predicate("matches", text, x.text(f"^(?:{pattern})$"))


def in_range(number: Expr, datatype: str) -> Expr:
    low, high = xsd.INTEGER_RANGES.get(datatype, (None, None))
    return x.and_(
        x.TRUE if low is None else x.predicate("exact <=", x.integer(low), number),
        x.TRUE if high is None else x.predicate("exact <=", number, x.integer(high)),
    )


def has_value_in(term: TermExpr, datatype: str) -> Expr:
    """Whether the term is a literal whose value is in `datatype`: the decimal 5.0 is a positive integer."""
    own = term.shape.family.datatype
    if not own or xsd.is_subtype(own, datatype):
        return x.boolean(bool(own))
    text = shapes.text_of(term)
    if datatype in xsd.INTEGER_RANGES and xsd.is_subtype(own, xsd.DECIMAL):
        number = x.call("parse_decimal", Kind.DECIMAL, text)
        return x.and_(matches_whole(x.lexical(number), xsd.PATTERNS[xsd.INTEGER]), in_range(number, datatype))
    pattern = _NARROWER_FORMS.get(datatype)
    return matches_whole(text, pattern) if pattern and _share_a_primitive(own, datatype) else x.FALSE


def _share_a_primitive(one: str, other: str) -> bool:
    return any(xsd.is_subtype(one, root) and xsd.is_subtype(other, root) for root in (xsd.STRING, xsd.DATETIME))
