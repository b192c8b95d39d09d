"""The classes and properties, for the workbench's tree and its completion."""

from collections.abc import Iterable, Iterator, Mapping, Set
from pathlib import Path
from typing import Any

from obda.api.compiler import Compiler
from obda.ontology.owl import Role
from obda.ontology.taxonomy import Position, class_taxonomy, taxonomy
from obda.rdf.terms import IRI, Literal
from obda.rdf.vocabulary import RDFS, STANDARD_PREFIXES


def outline(compiler: Compiler) -> dict[str, Any]:
    vocabulary, hierarchy, stated = compiler.vocabulary, compiler.ontology.hierarchy, compiler.stated
    texts: dict[tuple[str, str], str] = {}
    annotations = [
        (s.value, p, o) for s, p, o in compiler.ontology.facts if isinstance(s, IRI) and isinstance(o, Literal)
    ]
    for subject, predicate, text in sorted(annotations, key=lambda fact: fact[2].language[:2] not in ("", "en")):
        texts.setdefault((subject, predicate), text.value)

    def entries(positions: Mapping[str, Position], mapped: Set[str], reached: Set[str]) -> Iterator[dict[str, Any]]:
        for iri, place in positions.items():
            yield {
                "iri": iri,
                "parents": place.parents,
                "label": texts.get((iri, RDFS + "label"), ""),
                "comment": texts.get((iri, RDFS + "comment"), ""),
                "data": "mapped" if iri in mapped else "inferred" if iri in reached else "none",
            }

    saturated = compiler.saturated
    mapped_classes = stated.mapped_classes.union(c for c in vocabulary.classes if stated.may_come_from_data(c, True))
    mapped_properties = stated.mapped_properties.union(
        p for p in vocabulary.properties if stated.may_come_from_data(p, False)
    )
    classes = entries(class_taxonomy(vocabulary.classes, hierarchy), mapped_classes, saturated.classes())
    properties = entries(
        taxonomy(vocabulary.properties, Role, hierarchy.parent_roles), mapped_properties, saturated.properties()
    )
    return {
        "prefixes": {**STANDARD_PREFIXES, **vocabulary.prefixes},
        "classes": list(classes),
        "properties": list(properties),
    }


def mapping_sources(compiler: Compiler, ids: Iterable[str]) -> list[dict[str, str]]:
    wanted = set(ids)
    return [
        {
            "id": entry.id,
            "place": str(entry.place._replace(file=Path(entry.place.file).name)),
            "source": str(entry.source),
        }
        for entry in compiler.mapping.entries
        if entry.id in wanted
    ]
