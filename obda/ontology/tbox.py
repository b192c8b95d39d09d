"""The normal form that reasoning works on: inclusions between basic concepts and between roles."""

from dataclasses import dataclass, field
from typing import NamedTuple

from obda.ontology.owl import Axiom, Role
from obda.rdf.vocabulary import THING

AUXILIARY = "_:auxiliary"
"""Starts the name of a class that stands for a nested expression. No IRI can, and no answer shows one."""


class Some(NamedTuple):
    """Whatever has a `role` successor in `filler`, which is a class or a datatype."""

    role: Role
    filler: str = THING


Concept = str | Some


class ConceptInclusion(NamedTuple):
    """Only a datatype qualifies a `Some` on the left."""

    sub: Concept
    sup: Concept
    axiom: Axiom


class RoleInclusion(NamedTuple):
    sub: Role
    sup: Role
    axiom: Axiom


class DataRange(NamedTuple):
    property: str
    datatype: str
    axiom: Axiom


@dataclass
class TBox:
    concept_inclusions: list[ConceptInclusion] = field(default_factory=list)
    role_inclusions: list[RoleInclusion] = field(default_factory=list)
    reflexive: dict[str, Axiom] = field(default_factory=dict)
    data_ranges: list[DataRange] = field(default_factory=list)
    data_properties: set[str] = field(default_factory=set)
    disjoint_concepts: list[tuple[tuple[Concept, ...], Axiom]] = field(default_factory=list)
    """No two concepts of a tuple share an instance. On consistent data, that adds no answer."""
    disjoint_roles: list[tuple[tuple[Role, ...], Axiom]] = field(default_factory=list)
    irreflexive: dict[str, Axiom] = field(default_factory=dict)
