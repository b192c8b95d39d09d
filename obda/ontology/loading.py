"""An ontology, ready to reason with."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from obda.errors import warn
from obda.ontology.approximation import Shortfall, approximate
from obda.ontology.from_rdf import axioms_of
from obda.ontology.hierarchy import Hierarchy
from obda.ontology.imports import with_imports
from obda.ontology.owl import Axiom, ClassExpression, Combination, Restriction, Role
from obda.rdf import xsd
from obda.rdf.iri import Names, local_name
from obda.rdf.reading import Graph
from obda.rdf.terms import IRI, Literal, Term, Triple
from obda.rdf.vocabulary import OWL, RDF, RDFS, STANDARD_PREFIXES, THING, TYPE, is_built_in

_CLASS_TYPES = {OWL + "Class", RDFS + "Class", OWL + "DeprecatedClass"}
_SHORTFALLS_IN_WARNING = 10


@dataclass(frozen=True)
class Ontology:
    hierarchy: Hierarchy
    facts: tuple[Triple, ...]
    """Every triple of the documents: assertions, annotations and the axioms' own triples."""
    individuals: tuple[Term, ...]
    classes: frozenset[str]
    properties: frozenset[str]
    prefixes: Mapping[str, str]
    shortfalls: tuple[Shortfall, ...]

    def describe_shortfalls(self) -> list[str]:
        names = Names({**STANDARD_PREFIXES, **self.prefixes})
        return [
            f"{s.axiom.render(names)}  ({'used in part' if s.partly_used else 'not used'})" for s in self.shortfalls
        ]


def load_ontology(paths: Sequence[Path]) -> Ontology:
    documents = with_imports(paths)
    prefixes: dict[str, str] = {}
    for document in reversed(documents):
        prefixes |= document.prefixes
    ontology = build_ontology([triple for document in documents for triple in document.triples], prefixes)
    if listed := ontology.describe_shortfalls():
        more = len(listed) - _SHORTFALLS_IN_WARNING
        lines = listed[:_SHORTFALLS_IN_WARNING] + ([f"and {more} more, which explain lists"] if more > 0 else [])
        subject = "1 axiom is" if len(listed) == 1 else f"{len(listed)} axioms are"
        warn(f"{subject} outside OWL 2 QL, so answers may be incomplete:\n  " + "\n  ".join(lines))
    return ontology


def build_ontology(triples: Sequence[Triple], prefixes: Mapping[str, str]) -> Ontology:
    triples = list(dict.fromkeys(triples))
    axioms = list(axioms_of(triples, Graph(triples)))
    typings = [(t.subject.value, t.object.value) for t in triples if t.predicate == TYPE and isinstance(t.subject, IRI)]
    approximation = approximate(axioms, (iri for iri, kind in typings if kind == OWL + "DatatypeProperty"))

    entities = [entity for axiom in axioms if axiom.keyword != "Malformed" for entity in _entities_of(axiom)]
    classes = {iri for iri, kind in typings if kind in _CLASS_TYPES} | {e for e in entities if isinstance(e, str)}
    classes |= {t.object.value for t in triples if t.predicate == TYPE and isinstance(t.object, IRI)}
    classes = {iri for iri in classes if not is_built_in(iri) and not xsd.is_datatype(iri)}
    properties = {iri for iri, kind in typings if kind.startswith((OWL, RDF)) and kind.endswith("Property")}
    properties |= {e.iri for e in entities if isinstance(e, Role)}
    properties |= {t.predicate for t in triples if not is_built_in(t.predicate)}
    annotations = {iri for iri, kind in typings if kind == OWL + "AnnotationProperty"}

    if "" not in prefixes and classes | properties:
        namespaces = Counter(iri.removesuffix(local_name(iri)) for iri in sorted(classes | properties))
        if len(namespaces) == 1:
            prefixes = {**prefixes, "": next(iter(namespaces))}
    facts = (*triples, *approximation.facts)
    return Ontology(
        Hierarchy(approximation.tbox),
        facts,
        tuple(dict.fromkeys(_individuals(facts, annotations))),
        frozenset(classes),
        frozenset(properties),
        prefixes,
        tuple(approximation.shortfalls),
    )


def _entities_of(axiom: Axiom) -> Iterator[str | Role]:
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


def _individuals(facts: Sequence[Triple], annotations: set[str]) -> Iterator[Term]:
    """The terms that assertions are about, as opposed to classes, properties and the ontology itself."""
    individual_types = (THING, OWL + "NamedIndividual")
    vocabulary = {s for s, p, o in facts if p == TYPE and is_built_in(o.value) and o.value not in individual_types}
    for subject, predicate, target in facts:
        if predicate == TYPE:
            if target.value in individual_types or not is_built_in(target.value):
                yield subject
        elif predicate in (OWL + "sameAs", OWL + "differentFrom") or not (
            is_built_in(predicate) or predicate in annotations or subject in vocabulary
        ):
            yield subject
            if not isinstance(target, Literal):
                yield target
