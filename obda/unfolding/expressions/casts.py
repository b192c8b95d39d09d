"""XPath's casts, as SPARQL imports them."""

from collections.abc import Callable
from functools import partial

from obda.mapping import shapes, validity
from obda.rdf import xsd
from obda.relational import expressions as x
from obda.relational.kinds import Kind
from obda.relational.plan import Const, Expr
from obda.unfolding.expressions import values as v
from obda.unfolding.expressions.terms import as_string, retyped
from obda.unfolding.expressions.values import Rank
from obda.unfolding.solutions import Binding, Case, one_of


def _trimmed(operand: Binding) -> Expr:
    return v.applied("trim", Kind.TEXT, v.simple_text(operand))


def _to_string(operand: Binding) -> Binding:
    """Numbers and truth values are written as XPath writes them: 1.0E0 is "1"."""
    forms = [v.applied("lexical", Kind.TEXT, v.truth_values(operand))]
    for rank, number in v.numbers(operand).items():
        form = v.applied("lexical", Kind.TEXT, number)
        if rank >= Rank.FLOAT:
            size = v.applied("abs", Kind.DOUBLE, number)
            zero, least, most = (Const(bound, Kind.DOUBLE) for bound in ("0.0E0", "1.0E-6", "1.0E6"))
            is_plain = x.or_(x.equal(size, zero), x.and_(x.predicate("<=", least, size), x.predicate("<", size, most)))
            form = x.case([(is_plain, x.lexical(v.applied("double_as_decimal", Kind.DECIMAL, number)))], form)
        forms.append(form)
    others = one_of(
        case for case in operand.cases if (d := case.term.shape.family.datatype) != xsd.BOOLEAN and v.rank_of(d) is None
    )
    return one_of([v.literal(xsd.STRING, x.coalesce(*forms)), *as_string(others).cases])


def _to_boolean(operand: Binding) -> Binding:
    numbers = [x.when(x.is_not_null(n), v.effective_truth(v.from_value(n))) for n in v.numbers(operand).values()]
    return v.from_value(x.coalesce(v.truth_values(operand), *numbers, v.parse_boolean(_trimmed(operand))))


def _to_number(datatype: str, rank: Rank, operand: Binding) -> Binding:
    truth = v.truth_values(operand)
    as_digit = x.case([(truth, x.integer(1)), (x.not_(truth), x.integer(0))], x.null(Kind.INTEGER))
    options = [_converted(number, rank) for number in (*v.numbers(operand).values(), as_digit)]
    value = x.coalesce(*options, v.applied(f"parse_{rank.kind}", rank.kind, _trimmed(operand)))
    return v.from_value(x.when(validity.in_range(value, datatype), value), datatype)


def _converted(number: Expr, rank: Rank) -> Expr:
    if number.kind == Kind.DOUBLE and rank <= Rank.DECIMAL:
        number = x.when(
            v.applied("is_finite", Kind.BOOLEAN, number), v.applied("double_as_decimal", Kind.DECIMAL, number)
        )
    if number.kind == Kind.DECIMAL and rank == Rank.INTEGER:
        return v.applied("truncate", Kind.INTEGER, number)
    return v.promoted(number, rank)


def _to_temporal(datatype: str, operand: Binding) -> Binding:
    same = [case for case in operand.cases if v.TEMPORAL.get(case.term.shape.family.datatype) == v.TEMPORAL[datatype]]
    forms = [_trimmed(operand)]
    for guard, term in operand.cases:
        if rewriting := _BETWEEN_TEMPORAL.get((v.TEMPORAL.get(term.shape.family.datatype, ""), v.TEMPORAL[datatype])):
            forms.append(x.when(guard, x.call("replace", Kind.TEXT, shapes.text_of(term), *map(x.text, rewriting))))
    text = x.coalesce(*forms)
    parsed = v.literal(datatype, x.when(validity.matches_whole(text, xsd.PATTERNS[datatype]), text))
    family = parsed.term.shape.family
    return one_of(
        [
            *(Case(x.and_(g, x.is_not_null(v.moment(t, v.TEMPORAL[datatype]))), retyped(t, family)) for g, t in same),
            parsed,
        ]
    )


_BETWEEN_TEMPORAL = {
    ("dateTime", "date"): (r"T[0-9:.]+", ""),
    ("dateTime", "time"): (r"\A[^T]*T", ""),
    ("date", "dateTime"): (r"\A(-?[0-9]+-[0-9][0-9]-[0-9][0-9])", r"\1T00:00:00"),
}

CASTS: dict[str, Callable[..., Binding]] = {
    xsd.STRING: _to_string,
    xsd.BOOLEAN: _to_boolean,
    **{datatype: partial(_to_number, datatype, Rank.INTEGER) for datatype in xsd.INTEGER_RANGES},
    **{rank.datatype: partial(_to_number, rank.datatype, rank) for rank in Rank},
    **{datatype: partial(_to_temporal, datatype) for datatype in (xsd.DATETIME, xsd.DATE, xsd.TIME)},
}
