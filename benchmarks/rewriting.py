"""The rewriting benchmarks: LUBM-ex-20 all the way to SQL, and the minimal unions of `obda.rewrite`."""

from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import obda
from benchmarks.databases import Databases
from benchmarks.engine import Engine, obda_command
from benchmarks.figures import Case, Fault
from benchmarks.generated import write_mapping
from benchmarks.timing import best, faults, timed
from benchmarks.vocabulary import read_vocabulary, warm_up_queries
from benchmarks.workloads import read_queries


def measure_translations(corpus: Path, databases: Databases, pattern: str, timeout: float) -> dict[str, Case]:
    folder = corpus / "rewriting" / "lubm-ex-20"
    ontology = folder / "ontology.owl"
    mapping = _map_every_name(ontology, databases)
    warm_up = warm_up_queries(ontology, mapping, read_queries(folder, "*").values())
    cases = {}
    with Engine(obda_command(databases.postgres, mapping, ontology), databases, timeout, warm_up) as engine:
        for name, query in read_queries(folder, pattern).items():
            try:
                cases[name] = Case(engine.translate(query))
            except Fault as fault:
                cases[name] = Case(fault=str(fault))
    return cases


def _map_every_name(ontology: Path, databases: Databases) -> Path:
    """A table for each class and property, with one IRI template, so that no branch of the unfolding is empty."""
    names = read_vocabulary(ontology)
    tables = [
        *((f"a <{name}>", "s INTEGER PRIMARY KEY") for name in names.classes),
        *((f"<{name}> :thing/{{o}}", "s INTEGER, o INTEGER, PRIMARY KEY (s, o)") for name in names.object_properties),
        *((f"<{name}> {{o}}", "s INTEGER, o TEXT, PRIMARY KEY (s, o)") for name in names.data_properties),
    ]
    databases.on_postgres("; ".join(f"CREATE TABLE t{n} ({columns})" for n, (_, columns) in enumerate(tables)))
    pairs = ((f":thing/{{s}} {rest}", f"SELECT * FROM t{n}") for n, (rest, _) in enumerate(tables))
    return write_mapping(databases.folder / "mapping.obda", pairs)


def measure_rewritings(corpus: Path, pattern: str, timeout: float) -> dict[str, Case]:
    """Each time includes reading the ontology, as `obda.rewrite` does on every call."""
    cases = {}
    for line in (corpus / "rewriting" / "sizes.tsv").read_text(encoding="utf-8").splitlines()[1:]:
        name, expected = line.split("\t")
        path = corpus / "rewriting" / f"{name}.rq"
        if not fnmatchcase(path.stem, pattern):
            continue
        rewrite = partial(obda.rewrite, path.read_text(encoding="utf-8"), ontology=path.with_name("ontology.owl"))
        try:
            with faults(3 * timeout):
                if (size := len(rewrite())) != int(expected):
                    raise Fault("differs", f"has {size} queries, and should have {expected}")
                cases[name] = Case(best({name: partial(timed, rewrite)})[name], size)
        except Fault as fault:
            cases[name] = Case(fault=str(fault))
    return cases
