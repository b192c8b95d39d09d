"""`obda.classify`."""

import json
from collections.abc import Iterator
from typing import Any, Literal

from obda.api.settings import Paths, Settings, ontology_settings
from obda.errors import ConfigurationError, suggestion
from obda.ontology.loading import load_ontology
from obda.ontology.shortfalls import Cause, warn_of
from obda.ontology.taxonomy import class_taxonomy
from obda.rdf.iri import Names, local_name
from obda.rdf.turtle import prefix_lines, writable
from obda.rdf.vocabulary import NOTHING, STANDARD_PREFIXES, THING

_DEEPEST_INDENT = 40


def classify(
    ontology: Paths, /, *, authoritative: bool | None = None, reasoning: Literal["full", "ql"] | None = None
) -> "ClassHierarchy":
    """Every subsumption between the ontology's classes. No database is needed."""
    return ClassHierarchy(ontology_settings(None, ontology=ontology, authoritative=authoritative, reasoning=reasoning))


class ClassHierarchy:
    """Classes are named by their IRIs. Its text is a tree."""

    def __init__(self, settings: Settings) -> None:
        self._ontology = ontology = load_ontology(settings.ontology, settings.how_to_reason)
        about_classes = (Cause.AUTHORITY, Cause.NOT_QL, Cause.NO_RULE)  # The others cost only answers about data.
        warn_of((each for each in ontology.shortfalls if each.cause in about_classes), ontology.prefixes)
        self._prefixes = writable({**STANDARD_PREFIXES, **ontology.prefixes})
        self.unsatisfiable: list[str] = sorted(filter(ontology.classification.is_unsatisfiable, ontology.classes))
        positions = class_taxonomy(ontology.classes.difference(self.unsatisfiable), ontology.hierarchy)
        self.parents: dict[str, list[str]] = {iri: position.parents for iri, position in positions.items()}
        """For each satisfiable class, the nearest ones above it."""
        self.equivalents: dict[str, list[str]] = {iri: position.equivalents for iri, position in positions.items()}

    def why(self, sub: str, sup: str) -> list[str] | None:
        """The axioms from which it follows that `sub` is a subclass of `sup`. None if it does not follow.

        A class may also be given by a prefixed name, or by its local name.
        """
        lower, upper = self._iri(sub), self._iri(sup)
        hierarchy, classification = self._ontology.hierarchy, self._ontology.classification
        if upper == THING or lower == NOTHING:
            return []
        if hierarchy.implies(lower, upper):
            axioms = hierarchy.why_concept(lower, upper)
        elif classification.is_unsatisfiable(lower):
            axioms = classification.why_unsatisfiable(lower)
        else:
            return None
        return list(dict.fromkeys(axiom.render(Names(self._prefixes)) for axiom in axioms))

    def _iri(self, name: str) -> str:
        known = {THING, NOTHING, *self._ontology.classes}
        prefix, _, local = name.partition(":") if ":" in name else ("", "", name)
        for iri in (name.removeprefix("<").removesuffix(">"), self._prefixes.get(prefix, "?") + local):
            if iri in known:
                return iri
        if len(alike := sorted(iri for iri in known if local_name(iri) == name)) == 1:
            return alike[0]
        names = Names(self._prefixes)
        hint = f" Choose from {', '.join(map(names.iri, alike))}." if alike else suggestion(name, map(names.iri, known))
        raise ConfigurationError(f"{name} does not name one class of the ontology.{hint}")

    def as_dict(self) -> dict[str, Any]:
        classes = {
            iri: {"parents": parents, "equivalents": self.equivalents[iri]} for iri, parents in self.parents.items()
        }
        return {"classes": classes, "unsatisfiable": self.unsatisfiable}

    def serialize(self, format: str) -> str:
        """As "tree", "ttl" or "json"."""
        if format not in ("tree", "ttl", "json"):
            raise ConfigurationError(f"{format!r} is not a format for a hierarchy. Choose from tree, ttl, json.")
        if format == "json":
            return json.dumps(self.as_dict(), indent=2, ensure_ascii=False) + "\n"
        return "".join(self._turtle() if format == "ttl" else self._tree())

    def __str__(self) -> str:
        return self.serialize("tree").rstrip("\n")

    def _turtle(self) -> Iterator[str]:
        names = Names(self._prefixes)
        yield prefix_lines(self._prefixes) + "\n"
        for iri in (*self.parents, *self.unsatisfiable):
            related = {
                "rdfs:subClassOf": self.parents.get(iri, [NOTHING]),
                "owl:equivalentClass": self.equivalents.get(iri),
            }
            facts = (f" ; {link} {', '.join(map(names.iri, others))}" for link, others in related.items() if others)
            yield f"{names.iri(iri)} a owl:Class{''.join(facts)} .\n"

    def _tree(self) -> Iterator[str]:
        """A class with several parents has its subclasses under the first."""
        names = Names(self._prefixes)
        leaders = {iri for iri, others in self.equivalents.items() if not others or iri < others[0]}
        children: dict[str, list[str]] = {}
        for iri in sorted(leaders, reverse=True):
            for parent in [parent for parent in self.parents[iri] if parent in leaders] or [THING]:
                children.setdefault(parent, []).append(iri)
        pending = [(THING, 0)]
        shown = set()
        while pending:
            iri, depth = pending.pop()
            indent = "  " * min(depth, _DEEPEST_INDENT) + f"[{depth}] " * (depth > _DEEPEST_INDENT)
            again = " (see above)" * (iri in shown and iri in children)
            yield f"{indent}{' = '.join(map(names.iri, (iri, *self.equivalents.get(iri, ()))))}{again}\n"
            pending += [(child, depth + 1) for child in children.get(iri, ()) if iri not in shown]
            shown.add(iri)
        yield "\nUnsatisfiable:\n" * bool(self.unsatisfiable)
        yield from (f"  {names.iri(iri)}\n" for iri in self.unsatisfiable)
