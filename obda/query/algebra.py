"""A parsed query. Groups, unions and chains of operators are flat, so a long query is not a deep tree."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal as OneOf
from typing import NamedTuple

from obda.rdf.terms import IRI, Node, Term, Variable

# Expressions


@dataclass(frozen=True)
class Call:
    """An operator, a built-in function by its upper-case name, or a function by its IRI."""

    name: str
    args: tuple[Expression, ...]


@dataclass(frozen=True)
class Aggregate:
    """`args` is empty for COUNT(*), and holds every variable in scope for COUNT(DISTINCT *)."""

    name: str
    args: tuple[Expression, ...]
    distinct: bool = False
    separator: str = " "
    star: bool = False


@dataclass(frozen=True, eq=False)
class Exists:
    pattern: Pattern


Expression = Node | Call | Aggregate | Exists

# Property paths


@dataclass(frozen=True)
class Inverse:
    path: Path


@dataclass(frozen=True)
class Sequence:
    steps: tuple[Path, ...]


@dataclass(frozen=True)
class Alternative:
    options: tuple[Path, ...]


@dataclass(frozen=True)
class Repeat:
    path: Path
    modifier: str
    """One of `*`, `+` and `?`."""


@dataclass(frozen=True)
class NotProperties:
    excluded: tuple[IRI, ...]


Path = IRI | Inverse | Sequence | Alternative | Repeat | NotProperties

# Graph patterns


class TriplePattern(NamedTuple):
    subject: Node
    predicate: Node
    object: Node


@dataclass(frozen=True, eq=False)
class BasicPattern:
    triples: tuple[TriplePattern, ...]


@dataclass(frozen=True, eq=False)
class PathPattern:
    subject: Node
    path: Path
    object: Node


@dataclass(frozen=True, eq=False)
class Rule:
    """One conjunctive query in rule syntax: `head` gives each result column its node in `body`."""

    head: Mapping[Variable, Node]
    body: BasicPattern


@dataclass(frozen=True, eq=False)
class Optional:
    pattern: Group


@dataclass(frozen=True, eq=False)
class Minus:
    pattern: Group


@dataclass(frozen=True, eq=False)
class Bind:
    variable: Variable
    expression: Expression


@dataclass(frozen=True, eq=False)
class Group:
    """Each part applies to the solutions of those before it; the filters apply to the whole."""

    parts: tuple[Pattern | Optional | Minus | Bind, ...]
    filters: tuple[Expression, ...] = ()


@dataclass(frozen=True, eq=False)
class Union:
    options: tuple[Pattern, ...]


@dataclass(frozen=True, eq=False)
class InGraph:
    name: IRI | Variable
    pattern: Group


@dataclass(frozen=True, eq=False)
class Service:
    endpoint: IRI | Variable
    pattern: Group


@dataclass(frozen=True, eq=False)
class Values:
    variables: tuple[Variable, ...]
    rows: tuple[tuple[Term | None, ...], ...]


class OrderKey(NamedTuple):
    expression: Expression
    descending: bool


@dataclass(frozen=True, eq=False)
class Select:
    """A pattern with its solution modifiers, which apply in the order of the fields."""

    pattern: Pattern
    group_by: tuple[Bind, ...] | None = None
    """None if the query does not aggregate."""
    having: tuple[Expression, ...] = ()
    values: Values | None = None
    computed: tuple[Bind, ...] = ()
    order_by: tuple[OrderKey, ...] = ()
    projection: tuple[Variable, ...] = ()
    distinct: bool = False
    offset: int = 0
    limit: int | None = None


Pattern = BasicPattern | PathPattern | Rule | Group | Union | InGraph | Service | Values | Select


class Dataset(NamedTuple):
    default: tuple[IRI, ...]
    named: tuple[IRI, ...]


@dataclass(frozen=True, eq=False)
class Query:
    form: OneOf["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
    select: Select
    prefixes: Mapping[str, str]
    base: str | None = None
    dataset: Dataset | None = None
    template: tuple[TriplePattern, ...] = ()
    described: tuple[IRI | Variable, ...] = ()

    @property
    def most_rows(self) -> int | None:
        return 1 if self.form == "ASK" and self.select.limit != 0 else self.select.limit
