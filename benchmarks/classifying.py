"""`obda classify`, as a whole process, on a generated ontology of 50,000 classes, shaped like a medical terminology."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from benchmarks.figures import Case, Fault
from benchmarks.generated import EX
from benchmarks.timing import timed

CLASSES = 50_000
_PARTS = 5_000
_CHILDREN = 4


def measure_classification() -> Case:
    """The size is the number of direct subsumptions under a defined class, none of which is stated."""
    with TemporaryDirectory(prefix="obda-bench-") as folder:
        path = Path(folder, "terminology.ttl")
        path.write_text("\n".join(_axioms()), encoding="utf-8")
        output = path.with_suffix(".json")
        command = [sys.executable, "-m", "obda", "classify", "-t", str(path), "-f", "json", "-o", str(output)]
        seconds = timed(lambda: subprocess.run(command, check=True))
        classes = json.loads(output.read_bytes())["classes"].values()
    inferred = sum(f"{EX}Defined" in parent for each in classes for parent in each["parents"])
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
