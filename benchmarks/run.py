"""One run: the measurements in order."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import obda
from benchmarks.against_floor import Contenders, contenders
from benchmarks.against_ontop import OBDA, ONTOP, measure_side
from benchmarks.classifying import measure_classification
from benchmarks.databases import Databases, empty_databases
from benchmarks.engine import obda_command
from benchmarks.exporting import export_with_morph, export_with_obda
from benchmarks.figures import Fault, Figures, WorkloadFigures
from benchmarks.large import measure_large
from benchmarks.loading import load
from benchmarks.materialised import measure_materialised
from benchmarks.ontop import Ontop
from benchmarks.rewriting import measure_rewritings, measure_translations
from benchmarks.serving import measure_obda_endpoint, measure_ontop_endpoint
from benchmarks.streaming import measure_streams
from benchmarks.timing import faults, progress
from benchmarks.vocabulary import warm_up_queries
from benchmarks.vocabulary_growth import measure_vocabularies
from benchmarks.workloads import NAMES, Workload, find_workload, standard_sparql

PARTS = (*NAMES, "rewriting", "vocabulary", "streaming", "serving", "exporting", "classifying", "large")
WITHOUT_CORPUS = ("sample", "vocabulary", "streaming", "classifying", "large")


@dataclass(frozen=True)
class Run:
    figures: Figures
    server_url: str
    corpus: Path | None
    ontop: Ontop | None
    ontop_program: Path | None
    morph_python: Path | None
    with_oxigraph: bool
    pattern: str
    timeout: float

    def measure(self, part: str) -> None:
        figures = self.figures
        progress(part)
        with self._noting(figures.failures, part):
            if part == "rewriting":
                self._rewriting()
            elif part == "vocabulary":
                figures.vocabularies = measure_vocabularies(self.server_url, self.timeout)
            elif part == "streaming":
                with empty_databases(self.server_url) as databases:
                    figures.streams = measure_streams(databases)
            elif part == "serving":
                self._serving(find_workload("lubm", self.corpus))
            elif part == "exporting":
                self._exporting(find_workload("npd", self.corpus))
            elif part == "classifying":
                figures.classification = measure_classification()
            elif part == "large":
                with empty_databases(self.server_url) as databases:
                    figures.large_rows, figures.large = measure_large(databases, self.pattern)
            else:
                self._workload(find_workload(part, self.corpus))

    @contextmanager
    def _noting(self, messages: list[str], subject: str) -> Iterator[None]:
        try:
            yield
        except (Fault, obda.Error) as error:  # The figures of the other parts are still worth having.
            messages.append(f"{subject}: {error if isinstance(error, Fault) else Fault('error', error)}")
            progress(messages[-1])

    def _rewriting(self) -> None:
        assert self.corpus is not None
        figures = self.figures
        with empty_databases(self.server_url) as databases:
            figures.translations = measure_translations(self.corpus, databases, self.pattern, self.timeout)
        figures.rewritings = measure_rewritings(self.corpus, self.pattern, self.timeout)
        for name, case in (figures.translations | figures.rewritings).items():
            if case.fault and case.fault != "timeout":
                figures.failures.append(f"rewriting {name}: {case.fault}")

    def _serving(self, workload: Workload) -> None:
        with empty_databases(self.server_url) as databases:
            load(workload, databases)
            self.figures.loads, answers = measure_obda_endpoint(workload, databases)
            with self._noting(self.figures.notes, "Ontop's endpoint was not measured"):
                if self.ontop_program is None:
                    raise Fault("--ontop-program does not name it")
                self.figures.loads += measure_ontop_endpoint(self.ontop_program, workload, databases, answers)

    def _exporting(self, workload: Workload) -> None:
        with empty_databases(self.server_url) as databases:
            load(workload, databases)
            self.figures.exports.append(export_with_obda(workload, databases))
            with self._noting(self.figures.notes, "Morph-KGC was not measured"):
                if self.morph_python is None:
                    raise Fault("--morph-python does not name it")
                self.figures.exports.append(export_with_morph(self.morph_python, workload, databases))

    def _workload(self, workload: Workload) -> None:
        if not (queries := workload.queries(self.pattern)):
            return
        with empty_databases(self.server_url) as databases:
            found = WorkloadFigures(load(workload, databases), workload.base if workload.is_enlarged else None, {})
            self.figures.workloads[workload.name] = found
            progress(f"{workload.name}: {found.rows:,} rows are loaded")
            with contenders(workload, databases, self.timeout) as ours:
                for name, query in queries.items():
                    measured = found.queries[name] = ours.measure(name, query)
                    remarks = (f"{who} {fault}" for who, fault in measured.faults.items())
                    progress("; ".join([f"{workload.name} {name}", *remarks]))
                if not workload.is_enlarged:
                    self._against_others(ours, databases, found)
        for name, measured in found.queries.items():
            for who, fault in measured.faults.items():
                # A timeout is slow and not wrong: it misses a target.
                if who in ("obda", "floor", "SQLite") and fault != "timeout":
                    self.figures.failures.append(f"{workload.name} {name}: {who} {fault}")

    def _against_others(self, ours: Contenders, databases: Databases, found: WorkloadFigures) -> None:
        workload = ours.workload
        all_queries = workload.queries()
        own = {name: all_queries[name] for name, measured in found.queries.items() if "obda" not in measured.faults}
        standard = {}
        for name, query in own.items():
            with faults(2 * self.timeout), ours.postgres.query(query) as result:
                if text := standard_sparql(query, result.prefixes):
                    standard[name] = text
        warm_up = warm_up_queries(workload.ontology, workload.mapping, all_queries.values())
        sides = [(OBDA, obda_command(databases.postgres, workload.mapping, workload.ontology), own | standard)]
        if self.ontop:
            sides.append((ONTOP, self.ontop.command(databases.postgres, workload), standard))
        for side, command, queries in sides:
            progress(f"{workload.name}: {side.name} in a new process")
            messages = self.figures.failures if side is OBDA else self.figures.notes
            with self._noting(messages, f"{side.name} did not start on {workload.name}"):
                translate = workload.name == "npd"
                measure_side(side, command, databases, queries, warm_up, ours.answer, found, self.timeout, translate)
        if self.with_oxigraph:
            progress(f"{workload.name}: materialising")
            with self._noting(self.figures.notes, f"{workload.name} was not materialised"):
                measure_materialised(workload, databases, standard, found, self.timeout)
