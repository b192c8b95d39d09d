"""OWL 2 axioms as the user wrote them, whatever their profile."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from obda.errors import Place
from obda.rdf.iri import Names
from obda.rdf.terms import Literal, Term


class Role(NamedTuple):
    """A property, or its inverse."""

    iri: str
    inverse: bool = False

    def inverted(self) -> Role:
        return Role(self.iri, not self.inverse)


@dataclass(frozen=True)
class Combination:
    operator: str
    """`and`, `or` or `not`."""
    operands: tuple[ClassExpression, ...]


@dataclass(frozen=True)
class Restriction:
    role: Role
    quantifier: str
    """`some`, `only`, `value`, `Self`, `min`, `max` or `exactly`."""
    filler: ClassExpression
    count: int | None = None


@dataclass(frozen=True)
class OneOf:
    members: tuple[Term, ...]

    @property
    def holds_literals(self) -> bool:
        return any(isinstance(member, Literal) for member in self.members)


@dataclass(frozen=True)
class Bounded:
    """The numbers of a datatype between bounds."""

    datatype: str
    bounds: tuple[tuple[str, Literal], ...]
    """Each is `<`, `<=`, `>` or `>=`, and a number."""
    holds_literals = True


@dataclass(frozen=True)
class Unreadable:
    """An expression that is malformed, or a datatype with other facets."""

    description: str
    holds_literals: bool = False


ClassExpression = str | Combination | Restriction | OneOf | Bounded | Unreadable
"""Also a data range: a datatype stands where a class would."""


@dataclass(frozen=True)
class Axiom:
    keyword: str
    """As in Manchester syntax: `SubClassOf`, `Domain`, `Transitive` and so on."""
    roles: tuple[Role, ...] = ()
    classes: tuple[ClassExpression, ...] = ()
    individuals: tuple[Term, ...] = ()
    place: Place | None = field(default=None, compare=False)

    def render(self, names: Names) -> str:
        operands = [names.node(individual) for individual in self.individuals]
        operands += [render_role(role, names) for role in self.roles]
        operands += [render_class(expression, names) for expression in self.classes]
        if self.keyword == "SubPropertyChain":
            return f"{operands[0]} {self.keyword} {' o '.join(operands[1:])}"
        if self.keyword in ("RelatedTo", "NotRelatedTo"):
            return f"{operands[0]} {'not ' * (self.keyword != 'RelatedTo')}{operands[2]} {operands[1]}"
        if self.keyword == "KeyOf":
            return f"{operands[-1]} HasKey {', '.join(operands[:-1])}"
        if len(operands) < 2:
            return f"{self.keyword}({''.join(operands)})"
        return f"{operands[0]} {self.keyword} {', '.join(operands[1:])}"


def entities_of(axiom: Axiom) -> Iterator[str | Role]:
    yield from axiom.roles
    pending: list[ClassExpression] = list(axiom.classes)
    for expression in pending:
        if isinstance(expression, str):
            yield expression
        elif isinstance(expression, Combination):
            pending += expression.operands
        elif isinstance(expression, Restriction):
            yield expression.role
            pending.append(expression.filler)


def render_role(role: Role, names: Names) -> str:
    return f"inverse {names.iri(role.iri)}" if role.inverse else names.iri(role.iri)


def render_class(expression: ClassExpression, names: Names) -> str:
    def nested(operand: ClassExpression) -> str:
        text = render_class(operand, names)
        return f"({text})" if isinstance(operand, Combination | Restriction) else text

    match expression:
        case str():
            return names.iri(expression)
        case Combination("not", operands):
            return f"not {nested(operands[0])}"
        case Combination(operator, operands):
            return f" {operator} ".join(map(nested, operands))
        case Restriction(role, "Self"):
            return f"{render_role(role, names)} Self"
        case Restriction(role, "value", OneOf((member,))):
            return f"{render_role(role, names)} value {names.node(member)}"
        case Restriction(role, quantifier, filler, count):
            return f"{render_role(role, names)} {quantifier} {'' if count is None else f'{count} '}{nested(filler)}"
        case OneOf(members):
            return "{" + ", ".join(map(names.node, members)) + "}"
        case Bounded(datatype, bounds):
            return f"{names.iri(datatype)}[{', '.join(f'{sign} {bound.value}' for sign, bound in bounds)}]"
    return f"[{expression.description}]"
