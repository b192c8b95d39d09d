"""Arithmetic, with SPARQL's type promotion."""

from obda.relational.plan import Expr
from obda.unfolding.expressions import values as v
from obda.unfolding.expressions.values import Rank
from obda.unfolding.solutions import Binding

OPERATORS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide"}
FUNCTIONS = {"-": "negate", "+": None, "ABS": "abs", "CEIL": "ceil", "FLOOR": "floor", "ROUND": "round"}


def arithmetic(operator: str, left: Binding, right: Binding) -> Binding:
    results: list[tuple[Rank, Expr]] = []
    for one_rank, one in v.numbers(left).items():
        for other_rank, other in v.numbers(right).items():
            rank = max(one_rank, other_rank, Rank.DECIMAL if operator == "/" else Rank.INTEGER)
            operands = [v.promoted(value, rank) if rank >= Rank.FLOAT else value for value in (one, other)]
            results.append((rank, v.applied(OPERATORS[operator], rank.kind, *operands)))
    return v.from_numbers(results)


def unary(name: str, operand: Binding) -> Binding:
    op = FUNCTIONS[name]
    return v.from_numbers(
        (rank, v.applied(op, rank.kind, value) if op in ("negate", "abs") or (op and rank != Rank.INTEGER) else value)
        for rank, value in v.numbers(operand).items()
    )
