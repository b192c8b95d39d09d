"""`connect` and translation at ten times the mappings and classes.

The schema grows as real ones do, by subject areas. Each has a table, a tree of classes and some properties, and refers
to the area before it. All hang under one top class and one top property. A query stays within two areas.
"""

from collections.abc import Iterator
from statistics import median

from benchmarks.databases import Databases, empty_databases
from benchmarks.engine import Engine, obda_command
from benchmarks.figures import VocabularyFigures
from benchmarks.generated import EX, write_mapping

_AREAS = (30, 300)
_KINDS = range(1, 10)
_VALUES = range(9)
_QUERIED_AREAS = range(2, 30, 2)
_PROCESSES = 2


def measure_vocabularies(server_url: str, timeout: float) -> list[VocabularyFigures]:
    found = []
    for areas in _AREAS:
        with empty_databases(server_url) as databases:
            found.append(_measure(areas, databases, timeout))
    return found


def _measure(areas: int, databases: Databases, timeout: float) -> VocabularyFigures:
    databases.on_postgres("; ".join(map(_table, range(areas))))
    pairs = [pair for area in range(areas) for pair in _mappings(area)]
    mapping = write_mapping(databases.folder / "mapping.obda", pairs)
    ontology = databases.folder / "ontology.ttl"
    ontology.write_text("\n".join([f"@prefix : <{EX}> .", *_ontology(areas)]), encoding="utf-8")
    warm_up, *queries = map(_query, _QUERIED_AREAS)
    connects, translations = [], []
    for _ in range(_PROCESSES):
        with Engine(obda_command(databases.postgres, mapping, ontology), databases, timeout, [warm_up]) as engine:
            connects.append(engine.start.connect)
            translations.append(median(map(engine.translate, queries)))
    return VocabularyFigures(len(pairs), areas * (1 + len(_KINDS)) + 1, min(connects), min(translations))


def _before(area: int) -> int:
    return max(area - 1, 0)


def _table(area: int) -> str:
    values = ", ".join(f"v{n} INTEGER" for n in _VALUES)
    link = f"link INTEGER REFERENCES t{_before(area)}"
    return f"CREATE TABLE t{area} (id INTEGER PRIMARY KEY, kind INTEGER NOT NULL, {link}, {values})"


def _mappings(area: int) -> Iterator[tuple[str, str]]:
    subject = f":area{area}/{{id}}"
    yield f"{subject} a :C{area}_0", f"SELECT id FROM t{area}"
    yield f"{subject} :link{area} :area{_before(area)}/{{link}}", f"SELECT id, link FROM t{area}"
    for kind in _KINDS:
        yield f"{subject} a :C{area}_{kind}", f"SELECT id FROM t{area} WHERE kind = {kind}"
    for n in _VALUES:
        yield f"{subject} :v{area}_{n} {{v{n}}}", f"SELECT id, v{n} FROM t{area}"


def _ontology(areas: int) -> Iterator[str]:
    yield "@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> ."
    yield ":Top a owl:Class . :link a owl:ObjectProperty ."
    for area in range(areas):
        root, target = f":C{area}_0", f":C{_before(area)}_0"
        yield f"{root} a owl:Class ; rdfs:subClassOf :Top ."
        yield f":link{area} a owl:ObjectProperty ; rdfs:subPropertyOf :link ."
        yield f":link{area} rdfs:domain {root} ; rdfs:range {target} ."
        restriction = f"[ a owl:Restriction ; owl:onProperty :link{area} ; owl:someValuesFrom {target} ]"
        yield f":C{area}_2 rdfs:subClassOf {restriction} ."
        yield from (f":C{area}_{kind} a owl:Class ; rdfs:subClassOf :C{area}_{kind // 2} ." for kind in _KINDS)
        yield from (f":v{area}_{n} a owl:DatatypeProperty ; rdfs:domain {root} ." for n in _VALUES)


def _query(area: int) -> str:
    star = f"a :C{area}_1 ; :v{area}_0 ?a ; :v{area}_1 ?b ; :link{area} [ a :C{_before(area)}_0 ]"
    return f"PREFIX : <{EX}> SELECT ?x ?a ?b WHERE {{ ?x {star} FILTER (?a > 5) }}"
