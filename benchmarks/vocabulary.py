"""The names that an ontology declares, and warm-up queries made of them."""

import re
from collections.abc import Iterable
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import pyoxigraph as ox
from rdflib import OWL, RDF

_WARM_UP_QUERIES = 150
_SHAPES = (
    "SELECT * WHERE {{ ?x a <{c}> }} LIMIT {n}",
    "SELECT DISTINCT ?x ?y WHERE {{ ?x <{p}> ?y . ?x a <{c}> }} LIMIT {n}",
    "SELECT * WHERE {{ ?x <{p}> ?y OPTIONAL {{ ?x <{d}> ?v }} }} LIMIT {n}",
    "SELECT ?x ?v WHERE {{ ?x <{d}> ?v FILTER (?v > 1) }} ORDER BY ?v LIMIT {n}",
    "SELECT ?y (COUNT(?x) AS ?n) WHERE {{ ?x <{p}> ?y }} GROUP BY ?y LIMIT {n}",
    "SELECT DISTINCT ?x WHERE {{ {{ ?x <{p}> [] }} UNION {{ ?x a <{c}> }} }} LIMIT {n}",
    "SELECT * WHERE {{ ?x <{d}> ?v }} LIMIT {n}",
)


class Vocabulary(NamedTuple):
    classes: list[str]
    object_properties: list[str]
    data_properties: list[str]


def read_vocabulary(ontology: Path) -> Vocabulary:
    format = ox.RdfFormat.TURTLE if ontology.suffix == ".ttl" else ox.RdfFormat.RDF_XML
    names: dict[str, set[str]] = {str(kind): set() for kind in (OWL.Class, OWL.ObjectProperty, OWL.DatatypeProperty)}
    for quad in ox.parse(path=ontology, format=format, base_iri=ontology.as_uri(), lenient=True):
        subject, kind = quad.subject, quad.object
        if not (isinstance(subject, ox.NamedNode) and isinstance(kind, ox.NamedNode)):
            continue
        if quad.predicate.value == str(RDF.type) and kind.value in names and not subject.value.startswith(str(OWL)):
            names[kind.value].add(subject.value)
    return Vocabulary(*map(sorted, names.values()))


def warm_up_queries(ontology: Path, mapping: Path, measured: Iterable[str]) -> list[str]:
    """Queries over mapped names that no measured query has: they warm the runtime, and not a cache."""
    mapped = set(re.findall(r"\w+", mapping.read_text(encoding="utf-8")))
    unused = mapped - set(re.findall(r"\w+", " ".join(measured)))
    pools = [_among(names, unused) or _among(names, mapped) or names for names in read_vocabulary(ontology)]
    choices = islice(zip(cycle(_SHAPES), *map(cycle, pools), strict=False), _WARM_UP_QUERIES)
    # Each has another limit, or a plan cache would answer the repeats.
    return [shape.format(c=c, p=p, d=d, n=1000 + n) for n, (shape, c, p, d) in enumerate(choices)]


def _among(names: Iterable[str], words: set[str]) -> list[str]:
    return [name for name in names if re.split("[#/]", name)[-1] in words]
