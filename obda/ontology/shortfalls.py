"""Axioms that are not used in full, and how the user is told."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import NamedTuple

from obda.errors import warn
from obda.ontology.owl import Axiom
from obda.rdf.iri import Names
from obda.rdf.vocabulary import STANDARD_PREFIXES

_IN_A_WARNING = 10


class Cause(StrEnum):
    AUTHORITY = "its document does not speak for the terms that trigger it"
    NOT_QL = "it is outside OWL 2 QL"
    NO_RULE = "no rule can say all of it"
    NO_UNION = "a union of conjunctive queries cannot hold its rule, which query and explain do apply"
    RECURSION = "SQL cannot express its recursion"
    ANONYMOUS = "it meets too many existential axioms to be combined with them all"
    NO_TREE = "the links that it adds to anonymous individuals are not all followed"
    EQUALITY = "without infer_same_as it makes no individuals the same, and check reports where it would"
    EQUALITY_ROUNDS = "equality that follows from inferred equality is not followed in every combination"


class Shortfall(NamedTuple):
    axiom: Axiom
    cause: Cause
    partly_used: bool = True

    @property
    def use(self) -> str:
        return "used in part" if self.partly_used else "not used"


def one_for_each_axiom(shortfalls: Iterable[Shortfall]) -> list[Shortfall]:
    first: dict[Axiom, Shortfall] = {}
    for shortfall in shortfalls:
        first.setdefault(shortfall.axiom, shortfall)
    return list(first.values())


def describe(shortfalls: Iterable[Shortfall], prefixes: Mapping[str, str]) -> list[str]:
    names = Names({**STANDARD_PREFIXES, **prefixes})
    return [f"{each.axiom.render(names)}  ({each.use}: {each.cause})" for each in one_for_each_axiom(shortfalls)]


def warn_of(shortfalls: Iterable[Shortfall], prefixes: Mapping[str, str]) -> None:
    if listed := describe(shortfalls, prefixes):
        more = len(listed) - _IN_A_WARNING
        lines = listed[:_IN_A_WARNING] + ([f"and {more} more, which validate lists"] if more > 0 else [])
        subject = "1 axiom is" if len(listed) == 1 else f"{len(listed)} axioms are"
        warn(f"{subject} not used in full, so answers may be incomplete:\n  " + "\n  ".join(lines))
