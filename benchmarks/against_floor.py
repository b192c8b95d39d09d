"""obda beside the floor on PostgreSQL, and obda on SQLite."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import psycopg
from psycopg.rows import TupleRow

import obda
from benchmarks import answers
from benchmarks.databases import Databases
from benchmarks.figures import Fault, Measure, QueryFigures
from benchmarks.floor_queries import Floor, load_floor
from benchmarks.timing import best, faults, timed, without_collection
from benchmarks.workloads import Workload

_RUNS_IN_A_LIMIT = 10
"""Each statement has its own timeout. The limit round several of them is for time spent outside the database."""


def stream(kb: obda.Connection, query: str, format: str, timeout: float) -> float:
    """Seconds from the query's text to the last byte."""
    return timed(lambda: deque(kb.query(query, timeout=timeout).stream(format), maxlen=0))


@dataclass(frozen=True)
class Contenders:
    workload: Workload
    postgres: obda.Connection
    sqlite: obda.Connection
    plain: psycopg.Connection[TupleRow]
    timeout: float

    def answer(self, query: str) -> answers.Answer:
        """obda's answer on PostgreSQL, which all the others are compared with."""
        with faults(2 * self.timeout):
            text = self.postgres.query(query, timeout=self.timeout).serialize("tsv")
        return answers.from_tsv(text)

    def measure(self, name: str, query: str) -> QueryFigures:
        figures = QueryFigures()
        with without_collection():
            self._check(name, query, figures)
        if "obda" in figures.faults:
            return figures
        if "floor" not in figures.faults:
            with self._recording(figures, "obda"):
                sql = self.postgres.explain(query, timeout=self.timeout).sql
                figures.seconds |= self._on_postgres(query, sql, self._floor(name).sql)
        if "SQLite" not in figures.faults:
            with self._recording(figures, "SQLite"):
                figures.seconds |= best({Measure.SQLITE: partial(stream, self.sqlite, query, "tsv", self.timeout)})
        return figures

    def _check(self, name: str, query: str, figures: QueryFigures) -> None:
        try:
            expected = self.answer(query)
        except Fault as fault:
            figures.faults["obda"] = str(fault)
            return
        figures.rows = len(expected.rows)
        with self._recording(figures, "floor"):
            answers.check(query, self._floor_answer(self._floor(name)), expected)
        with self._recording(figures, "SQLite"):
            text = self.sqlite.query(query, timeout=self.timeout).serialize("tsv")
            answers.check(query, answers.from_tsv(text), expected)

    @contextmanager
    def _recording(self, figures: QueryFigures, contender: str) -> Iterator[None]:
        try:
            with faults(_RUNS_IN_A_LIMIT * self.timeout):
                yield
        except Fault as fault:
            figures.faults[contender] = str(fault)

    def _floor(self, name: str) -> Floor:
        try:
            return load_floor(self.workload.base, name)
        except FileNotFoundError:
            raise Fault("error", "no SQL is written for this query") from None

    def _floor_answer(self, floor: Floor) -> answers.Answer:
        cursor = self.plain.execute(floor.sql)
        columns = [column.name for column in cursor.description or ()]
        return answers.from_terms(floor.variables, floor.terms(columns, cursor.fetchall()))

    def _on_postgres(self, query: str, sql: str, floor_sql: str) -> dict[Measure, float]:
        # `execute` returns when the last row has arrived, and makes no Python objects of the rows.
        execute = self.plain.execute
        return best(
            {
                Measure.FLOOR_DATABASE: lambda: timed(lambda: execute(floor_sql)),
                Measure.DATABASE: lambda: timed(lambda: execute(sql)),
                Measure.TSV: lambda: stream(self.postgres, query, "tsv", self.timeout),
                Measure.JSON: lambda: stream(self.postgres, query, "json", self.timeout),
                Measure.FLOOR_FETCH: lambda: timed(lambda: execute(floor_sql).fetchall()),
            }
        )


@contextmanager
def contenders(workload: Workload, databases: Databases, timeout: float) -> Iterator[Contenders]:
    with (
        obda.connect(databases.postgres, workload.mapping, workload.ontology) as postgres,
        obda.connect(databases.sqlite, workload.mapping, workload.ontology) as sqlite,
        # Without prepared statements, every run is planned.
        psycopg.connect(databases.postgres, autocommit=True, prepare_threshold=None) as plain,
    ):
        plain.execute(f"SET statement_timeout = {round(timeout * 1000)}")
        yield Contenders(workload, postgres, sqlite, plain, timeout)
