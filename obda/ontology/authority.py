"""Keeps an imported document from redefining another's terms (Hogan, Harth and Polleres, SAOR).

An axiom counts only if its document speaks for a term that triggers it. `foaf:Person ⊑ my:X` hijacks foaf:Person,
since it changes what follows from FOAF data. `my:X ⊑ foaf:Person` does not.
"""

from collections.abc import Callable, Iterator, Set
from dataclasses import replace
from itertools import combinations

from obda.ontology.owl import Axiom, ClassExpression, Combination, OneOf, Restriction
from obda.rdf.iri import local_name

Speaks = Callable[[str], bool]


def speaker(document_iris: Set[str]) -> Speaks:
    """A document speaks for the terms whose namespace is an IRI that it was imported under."""
    return lambda term: term.removesuffix(local_name(term)).rstrip("#/:") in document_iris


def authoritative_part(axiom: Axiom, speaks: Speaks) -> list[Axiom]:
    """The axiom itself, or else those of its parts that count."""
    parts = list(_directions(axiom))
    kept = [counted for part in parts if (counted := _counted(part, speaks))]
    return [axiom] if kept == parts else kept


def _directions(axiom: Axiom) -> Iterator[Axiom]:
    """Axioms that each have one trigger, and together say the same."""
    roles, classes = axiom.roles, axiom.classes
    match axiom.keyword:
        case "EquivalentTo" if classes:
            yield from (replace(axiom, keyword="SubClassOf", classes=pair) for pair in (classes, classes[::-1]))
        case "EquivalentTo" | "InverseOf":
            for sub, sup in (roles, roles[::-1]):
                yield replace(
                    axiom, keyword="SubPropertyOf", roles=(sub, sup.inverted() if axiom.keyword == "InverseOf" else sup)
                )
        case "DisjointUnionOf":
            yield from _directions(
                replace(axiom, keyword="EquivalentTo", classes=(classes[0], Combination("or", classes[1:])))
            )
            yield from _directions(replace(axiom, keyword="DisjointWith", classes=classes[1:]))
        case "DisjointWith":
            yield from (replace(axiom, classes=pair) for pair in combinations(classes, 2))
            yield from (replace(axiom, roles=pair) for pair in combinations(roles, 2))
        case _:
            yield axiom


def _counted(axiom: Axiom, speaks: Speaks) -> Axiom | None:
    match axiom.keyword:
        case "SubClassOf":
            trigger = _spoken_part(axiom.classes[0], speaks, with_individuals=True)
            return None if trigger is None else replace(axiom, classes=(trigger, axiom.classes[1]))
        case "DisjointWith" | "KeyOf":  # All of them trigger it together, so one is enough.
            counts = any(speaks(role.iri) for role in axiom.roles) or any(
                _spoken_part(c, speaks) == c for c in axiom.classes
            )
        case "SubPropertyChain":
            counts = any(speaks(role.iri) for role in axiom.roles[1:])
        case _:
            counts = bool(axiom.individuals) or speaks(axiom.roles[0].iri)  # Anyone may say things about individuals.
    return axiom if counts else None


def _spoken_part(expression: ClassExpression, speaks: Speaks, with_individuals: bool = False) -> ClassExpression | None:
    """As much of a trigger as no data can set off without a term of the document."""
    match expression:
        case str() if speaks(expression):
            return expression
        case OneOf() if with_individuals:
            return expression
        case Combination("or", operands):
            kept = tuple(
                part for each in operands if (part := _spoken_part(each, speaks, with_individuals)) is not None
            )
            return Combination("or", kept) if kept else None
        case Combination("and", operands) if any(_spoken_part(each, speaks) == each for each in operands):
            return expression
        case Restriction(role, quantifier, filler, count) if count != 0:
            if speaks(role.iri):
                return expression
            if quantifier in ("some", "min") and (part := _spoken_part(filler, speaks)) is not None:
                return replace(expression, filler=part)
    return None
