"""The normal form that reasoning works on: inclusions as in OWL 2 QL, and rules for what goes beyond it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import NamedTuple

from obda.ontology.owl import Axiom, ClassExpression, Restriction, Role, Unreadable
from obda.rdf.terms import Term
from obda.rdf.vocabulary import RESOURCE, THING

AUXILIARY = "_:auxiliary"
"""Starts the name of a class or property that reasoning brings in. No IRI can, and no answer shows one."""
ASSERTED = AUXILIARY + "-asserted"
"""Starts the name of a class that stands for what an individual is asserted to be."""


class Some(NamedTuple):
    """Whatever has a `role` successor in `filler`, which is a class or a datatype."""

    role: Role
    filler: str = THING


Concept = str | Some


def named_classes(concepts: Iterable[Concept]) -> set[str]:
    """Without the auxiliary ones, and those that hold of everything."""
    return {c for c in concepts if isinstance(c, str) and not c.startswith(AUXILIARY)} - {THING, RESOURCE}


class Derivation:
    """The axioms behind something that was inferred. They are traced only if someone asks."""

    def __init__(self, trace: Callable[[], Iterable[Axiom]]) -> None:
        self._trace = trace

    @cached_property
    def axioms(self) -> tuple[Axiom, ...]:
        return tuple(dict.fromkeys(self._trace()))


Reason = Axiom | Derivation | None
"""None where it holds by the definition of an auxiliary class."""


def axioms_behind(reason: Reason) -> tuple[Axiom, ...]:
    return reason.axioms if isinstance(reason, Derivation) else (reason,) if reason else ()


class ConceptInclusion(NamedTuple):
    """Only a datatype qualifies a `Some` on the left."""

    sub: Concept
    sup: Concept
    reason: Reason


class RoleInclusion(NamedTuple):
    sub: Role
    sup: Role
    reason: Reason


class DataRange(NamedTuple):
    property: str
    datatype: str
    axiom: Axiom


@dataclass(frozen=True, eq=False)
class ClassRule:
    """An individual is in `head` if it is in all of `own`, and some individual is in all of `other`.

    With `role`, that one must be its successor: a literal in `values` if that is given, or itself if `is_loop`.
    """

    head: Concept
    own: tuple[Concept, ...] = ()
    role: Role | None = None
    other: tuple[Concept, ...] = ()
    values: ClassExpression | None = None
    is_loop: bool = False
    with_chains: bool = False
    """Whether `role` must count the pairs that chains give it. Otherwise, rules of their own stand for those."""
    axioms: tuple[Axiom, ...] = ()
    """What it rests on, apart from the definition of its head."""
    serves: list[Axiom] = field(default_factory=list)
    """The axioms that are not used in full without it."""

    @property
    def concepts(self) -> tuple[Concept, ...]:
        return *self.own, *self.other


class ValueRule(NamedTuple):
    """Each `sub` has `value` as a `role` successor; without a value, itself."""

    sub: Concept
    role: Role
    value: Term | None
    axiom: Axiom


class Chain(NamedTuple):
    head: Role
    body: tuple[Role, ...]
    axiom: Axiom

    def inverted(self) -> "Chain":
        return Chain(self.head.inverted(), tuple(role.inverted() for role in reversed(self.body)), self.axiom)


class AtMostOne(NamedTuple):
    """A `scope` has at most one `role` successor in `filler`."""

    scope: Concept
    role: Role
    filler: Concept
    axiom: Axiom


class Key(NamedTuple):
    scope: Concept
    roles: tuple[Role, ...]
    axiom: Axiom


class Singleton(NamedTuple):
    """Each `sub` is `individual`."""

    sub: Concept
    individual: Term
    axiom: Axiom


class ValueConstraint(NamedTuple):
    """Each value of `property` that a `scope` has is in `values`."""

    scope: Concept
    property: str
    values: ClassExpression
    axiom: Axiom


@dataclass
class TBox:
    concept_inclusions: list[ConceptInclusion] = field(default_factory=list)
    role_inclusions: list[RoleInclusion] = field(default_factory=list)
    reflexive: dict[str, Axiom] = field(default_factory=dict)
    data_ranges: list[DataRange] = field(default_factory=list)
    data_properties: set[str] = field(default_factory=set)

    # On consistent data, these add no answer.
    disjoint_concepts: list[tuple[tuple[Concept, ...], Axiom]] = field(default_factory=list)
    """No two concepts of a tuple share an instance."""
    disjoint_roles: list[tuple[tuple[Role, ...], Axiom]] = field(default_factory=list)
    irreflexive: dict[str, Axiom] = field(default_factory=dict)
    different: list[Axiom] = field(default_factory=list)
    value_constraints: list[ValueConstraint] = field(default_factory=list)

    # These say that individuals are the same.
    at_most_one: list[AtMostOne] = field(default_factory=list)
    keys: list[Key] = field(default_factory=list)
    singletons: list[Singleton] = field(default_factory=list)

    # Beyond OWL 2 QL.
    class_rules: list[ClassRule] = field(default_factory=list)
    value_rules: list[ValueRule] = field(default_factory=list)
    chains: list[Chain] = field(default_factory=list)
    unions: list[tuple[str, tuple[Concept, ...]]] = field(default_factory=list)
    """Each instance of the class is in one of the concepts."""
    nominals: dict[Term, str] = field(default_factory=dict)
    """For an individual, the class that has only it."""

    meanings: dict[str, ClassExpression] = field(default_factory=dict)
    """What auxiliary classes stand for, where people could read that."""
    _numbers: "count[int]" = field(default_factory=lambda: count(1))

    def auxiliary(self, meaning: ClassExpression | None = None, stem: str = AUXILIARY) -> str:
        name = f"{stem}{next(self._numbers)}"
        if meaning is not None:
            self.meanings[name] = meaning
        return name

    def expression(self, concept: Concept) -> ClassExpression:
        if isinstance(concept, Some):
            return Restriction(concept.role, "some", self.expression(concept.filler))
        return self.meanings.get(concept, Unreadable("an unnamed class") if concept.startswith(AUXILIARY) else concept)

    @property
    def has_rules(self) -> bool:
        return bool(self.class_rules or self.value_rules or self.chains)
