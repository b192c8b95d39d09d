"""SPARQL's functions that take RDF terms apart and make them."""

from collections.abc import Callable

from obda.mapping import shapes, validity
from obda.mapping.constants import typed
from obda.mapping.model import Sort
from obda.mapping.shapes import OPEN, Family, TermExpr
from obda.rdf import iri
from obda.rdf.terms import IRI, Literal
from obda.rdf.vocabulary import LANG_STRING
from obda.relational import expressions as x
from obda.relational.kinds import Kind
from obda.relational.plan import Call, Const, Expr
from obda.unfolding.expressions import values as v
from obda.unfolding.solutions import Binding, Case, one_of

_LANGUAGE_TAG = r"[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*"


def _mapped(binding: Binding, change: Callable[[TermExpr], TermExpr | None]) -> Binding:
    cases = [Case(guard, changed) for guard, term in binding.cases if (changed := change(term))]
    return one_of(cases, certain=binding.certain and len(cases) == len(binding.cases))


def retyped(term: TermExpr, family: Family) -> TermExpr:
    """The same text as another kind of term. It keeps its template, and so can still be matched on raw columns."""
    if term.shape.family.is_open:
        return shapes.bare(family, v.text_of(term))
    return TermExpr(term.shape._replace(family=family, checked=False), term.args)


def as_string(operand: Binding) -> Binding:
    return _mapped(operand, lambda term: None if term.shape.family.sort == Sort.BLANK else retyped(term, v.STRINGS))


def _of_literal(read: Callable[[TermExpr], Expr], family: Family) -> Callable[[Binding], Binding]:
    def change(term: TermExpr) -> TermExpr | None:
        if term.shape.family.sort != Sort.LITERAL:
            return None
        value = read(term)
        return (
            shapes.constant(family.term(value.lexical or ""))
            if isinstance(value, Const)
            else shapes.bare(family, value)
        )

    return lambda operand: _mapped(operand, change)


def as_iri(operand: Binding, base: str | None) -> Binding:
    cases = [case for case in operand.cases if case.term.shape.family.sort == Sort.IRI]
    for guard, term in operand.cases:
        if term.shape.family == v.STRINGS:
            made = _iri_from(term, base)
            cases.append(Case(x.and_(guard, validity.is_valid(made)) if validity.may_be_invalid(made) else guard, made))
    return one_of(cases)


def _iri_from(term: TermExpr, base: str | None) -> TermExpr:
    if term.shape.escaped and iri.has_scheme(term.shape.fixed[0]):
        return retyped(term, shapes.IRIS)
    text = shapes.text_of(term)
    start = v.constant_text(x.operands(text, "concat")[0])
    if base and not iri.has_scheme(start or ""):
        text = x.call("resolve_reference", Kind.TEXT, text, x.text(base))
    # A concatenation of fixed text and integers is a template, and joins as one.
    pieces = [
        part.args[0]
        if isinstance(part, Call) and part.op == "lexical"
        else part.lexical or ""
        if isinstance(part, Const)
        else part
        for part in x.operands(text, "concat")
    ]
    if all(isinstance(piece, str) or piece.kind == Kind.INTEGER for piece in pieces):
        return shapes.template(shapes.IRIS, pieces, escaped=True)
    return shapes.bare(shapes.IRIS, text)


def _with_datatype(operand: Binding, datatype: Binding) -> Binding:
    cases = []
    for text_guard, term in (case for case in operand.cases if case.term.shape.family == v.STRINGS):
        for type_guard, named in (case for case in datatype.cases if case.term.shape.family.sort == Sort.IRI):
            guard = x.and_(text_guard, type_guard)
            fixed = shapes.as_constant(named)
            tests = {
                name: shapes.same_term(named, shapes.constant(IRI(name)))
                for name in ([fixed.value] if fixed else shapes.INTERPRETED_DATATYPES)
            }
            cases += [
                Case(x.and_(guard, test), _typed(term, name)) for name, test in tests.items() if name != LANG_STRING
            ]
            other = v.open_literal(Family(Sort.LITERAL, OPEN), shapes.text_of(named), shapes.text_of(term))
            cases.append(Case(x.and_(guard, x.not_(x.or_(*tests.values()))), other))
    return one_of(cases)


def _typed(term: TermExpr, datatype: str) -> TermExpr:
    fixed = shapes.as_constant(term)
    return typed(Literal(fixed.value, datatype)) if fixed else retyped(term, Family(Sort.LITERAL, datatype))


def _with_language(operand: Binding, language: Binding) -> Binding:
    text = v.simple_text(operand)
    cases: list[Case] = []
    for guard, term in (case for case in language.cases if case.term.shape.family == v.STRINGS):
        tag = x.call("lower", Kind.TEXT, shapes.text_of(term))
        value = x.when(x.and_(guard, validity.matches_whole(shapes.text_of(term), _LANGUAGE_TAG)), text)
        cases += v.Text(value, tag, frozenset([v.constant_text(tag) or OPEN])).binding().cases
    return one_of(case for case in cases if case.term.shape.family.language)


def _is_sort(sort: Sort) -> Callable[[Binding], Expr]:
    return lambda operand: v.choose(operand, lambda term: x.boolean(term.shape.family.sort == sort), Kind.BOOLEAN)


def _is_numeric(operand: Binding) -> Expr:
    return x.when(operand.is_bound, x.or_(*map(x.is_not_null, v.numbers(operand).values())))


FUNCTIONS: dict[str, Callable[..., Binding]] = {
    "STR": as_string,
    "LANG": _of_literal(v.language_of, v.STRINGS),
    "DATATYPE": _of_literal(v.datatype_of, shapes.IRIS),
    "STRDT": _with_datatype,
    "STRLANG": _with_language,
}
TESTS: dict[str, Callable[..., Expr]] = {
    "ISIRI": _is_sort(Sort.IRI),
    "ISBLANK": _is_sort(Sort.BLANK),
    "ISLITERAL": _is_sort(Sort.LITERAL),
    "ISNUMERIC": _is_numeric,
    "BOUND": lambda operand: x.is_true(operand.is_bound),
}
