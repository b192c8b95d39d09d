"""`obda.classify` on a generated ontology of 50,000 classes, shaped like a medical terminology."""

from collections.abc import Iterator
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import obda
from benchmarks.figures import Case, Fault
from benchmarks.generated import EX
from benchmarks.timing import timed

CLASSES = 50_000
_PARTS = 5_000
_CHILDREN = 4


def measure_classification() -> Case:
    """The size is the number of subsumptions that no axiom states."""
    found: list[obda.ClassHierarchy] = []
    with TemporaryDirectory(prefix="obda-bench-") as folder:
        path = Path(folder, "terminology.ttl")
        path.write_text("\n".join(_axioms()), encoding="utf-8")
        seconds = timed(lambda: found.append(obda.classify(path)))
    inferred = sum(f"{EX}Defined" in parent for parents in found[0].parents.values() for parent in parents)
    if not inferred:
        raise Fault("other answer", "no class is below a defined one")
    return Case(seconds, inferred)


def _axioms() -> Iterator[str]:
    """Trees of parts and of findings, a third of which have a site. A tenth of the classes are defined by both."""
    random = Random(1)
    defined = CLASSES // 10
    yield f"@prefix : <{EX}> . @prefix owl: <http://www.w3.org/2002/07/owl#> ."
    yield "@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . :site a owl:ObjectProperty ."

    def site(among: int) -> str:
        return f"[ owl:onProperty :site ; owl:someValuesFrom :Part{random.randrange(among)} ]"

    for number in range(1, _PARTS):
        yield f":Part{number} rdfs:subClassOf :Part{(number - 1) // _CHILDREN} ."
    for number in range(1, CLASSES - _PARTS - defined):
        yield f":Finding{number} rdfs:subClassOf :Finding{(number - 1) // _CHILDREN} ."
        if number % 3 == 0:
            yield f":Finding{number} rdfs:subClassOf {site(_PARTS)} ."
    for number in range(defined):
        genus = f":Finding{random.randrange(defined // 10)}"
        yield f":Defined{number} owl:equivalentClass [ owl:intersectionOf ({genus} {site(_PARTS // 10)}) ] ."
