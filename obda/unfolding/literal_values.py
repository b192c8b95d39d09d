"""Literals as OWL sees them: "5"^^xsd:int and "5.0"^^xsd:decimal are one value, but the double 5 is another."""

from obda.mapping import shapes, validity
from obda.mapping.model import Sort
from obda.mapping.rows import Rows
from obda.mapping.shapes import Family, TermExpr
from obda.ontology.owl import Bounded, ClassExpression, Combination, OneOf
from obda.rdf import xsd
from obda.rdf.terms import Term
from obda.relational import expressions as x
from obda.relational.kinds import Kind
from obda.relational.plan import Expr
from obda.unfolding.expressions import values as v
from obda.unfolding.expressions.comparison import TESTS
from obda.unfolding.expressions.evaluation import constant_binding
from obda.unfolding.instantiation import matches_as_term
from obda.unfolding.solutions import bound_to

_TEXTUAL = (xsd.STRING, xsd.PLAIN_LITERAL)


def _value_space(family: Family) -> str:
    return xsd.STRING if family.language or family.datatype in _TEXTUAL else xsd.primitive(family.datatype)


def matches_by_value(term: TermExpr, wanted: Term | TermExpr) -> Expr:
    as_term = matches_as_term(term, wanted)
    own, other = term.shape.family, wanted.shape.family if isinstance(wanted, TermExpr) else shapes.family_of(wanted)
    if (
        own.sort != Sort.LITERAL
        or _value_space(own) != _value_space(other)
        or (v.is_string(own) and v.is_string(other))
    ):
        return as_term
    if own == other and term.shape.is_bare and term.shape.kinds != (Kind.TEXT,):  # A typed column holds values.
        return as_term
    value = bound_to(wanted) if isinstance(wanted, TermExpr) else constant_binding(wanted)
    return x.or_(as_term, TESTS["="](bound_to(term), value))


def is_in_range(term: TermExpr, data_range: ClassExpression) -> Expr:
    """True, or else false or unknown. The range must be testable."""
    match data_range:
        case str():
            return validity.has_value_in(term, data_range)
        case OneOf(members):
            return x.or_(*(matches_by_value(term, member) for member in members))
        case Combination(connective, operands):
            return (x.and_ if connective == "and" else x.or_)(*(is_in_range(term, operand) for operand in operands))
    assert isinstance(data_range, Bounded)
    bounds = (TESTS[sign](bound_to(term), constant_binding(bound)) for sign, bound in data_range.bounds)
    return x.and_(validity.has_value_in(term, data_range.datatype), *bounds)


def with_value_as_object(rows: Rows) -> Rows:
    """The pair with its object in the widest datatype of its value, so that equal values join."""
    subject, term, *graph = rows.terms
    family = term.shape.family
    widest = family._replace(datatype=xsd.primitive(family.datatype))
    if widest.datatype == xsd.DECIMAL:
        number = v.exact(v.numbers(bound_to(term)))
        guard, value = x.split_guard(number)
        return Rows(rows.where(x.and_(guard, x.is_not_null(value))).body, (subject, shapes.bare(widest, value), *graph))
    return Rows(rows.body, (subject, TermExpr(term.shape._replace(family=widest), term.args), *graph))
