"""The answer to a query."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from operator import itemgetter
from typing import Any, Self

import rdflib
from rdflib.query import ResultRow

from obda.adapters.base import Batch
from obda.api.compiler import Compiled
from obda.errors import ConfigurationError, QueryError
from obda.results.decoding import Cell, Render
from obda.results.formats import BOOLEAN_FORMATS, SOLUTION_FORMATS
from obda.results.graphs import GRAPH_FORMAT_SYNONYMS, GRAPH_FORMATS, Statement, as_cells, instantiate
from obda.results.rdflib_terms import to_rdflib

_Stream = Generator[Batch, None, None]


class Result:
    """Rows stream from the database as you iterate. Iterating a second time runs the query again."""

    def __init__(self, compiled: Compiled, stream: _Stream, run_again: Callable[[], _Stream]) -> None:
        self.type: str = compiled.query.form
        """SELECT, ASK, CONSTRUCT or DESCRIBE."""
        self.vars = [rdflib.Variable(v.name) for v in compiled.decoder.variables] if self.type == "SELECT" else []
        self.prefixes = dict(compiled.query.prefixes)
        """The prefixes that the query could use, for showing its answer."""
        self._decoder = compiled.decoder
        self._template = compiled.template
        self._run_again = run_again
        # Reading ahead raises errors from `query`, and frees the connection at once if the answer is short.
        self._ahead: list[Batch] | None = list(islice(stream, 2))
        self._has_rows = bool(self._ahead)
        self._stream = stream
        self._abandoned: list[_Stream] = []

    @property
    def askAnswer(self) -> bool | None:
        """The answer to an ASK query, under rdflib's name for it."""
        return self._has_rows if self.type == "ASK" else None

    def __bool__(self) -> bool:
        """The answer to an ASK query; for others, whether there is a row."""
        return self._has_rows

    def __iter__(self) -> Iterator[Any]:
        """Rows for SELECT, one truth value for ASK, and triples for CONSTRUCT and DESCRIBE."""
        if self.type == "ASK":
            yield self._has_rows
            return
        if self.type != "SELECT":
            for statement in self._statements():
                yield tuple(term for family, text in statement for term in to_rdflib(family, [text]))
            return
        row_type = _row_type([str(variable) for variable in self.vars])
        for rows in self._decoded(to_rdflib, None):
            for row in rows:
                yield tuple.__new__(row_type, row)

    def stream(self, format: str) -> Iterator[str]:
        """The answer as pieces of text. For rows: csv, tsv, json or xml. For triples: ttl, nt, xml or jsonld."""
        is_graph = self.type in ("CONSTRUCT", "DESCRIBE")
        name, known = (
            (GRAPH_FORMAT_SYNONYMS.get(format, format), GRAPH_FORMATS) if is_graph else (format, SOLUTION_FORMATS)
        )
        if name not in known:
            raise ConfigurationError(f"{format!r} is not a format for {self.type}. Choose from {', '.join(known)}.")
        if is_graph:
            return GRAPH_FORMATS[name](self._statements(), self.prefixes)
        if self.type == "ASK":
            return iter([BOOLEAN_FORMATS[format] % str(self._has_rows).lower()])
        return SOLUTION_FORMATS[format]([str(variable) for variable in self.vars], self._decoded)

    def serialize(self, format: str) -> str:
        """All of `stream` as one string."""
        return "".join(self.stream(format))

    @property
    def graph(self) -> rdflib.Graph | None:
        """The answer to CONSTRUCT or DESCRIBE, read whole."""
        if self.type in ("SELECT", "ASK"):
            return None
        graph = rdflib.Graph()
        graph += self
        return graph

    def _statements(self) -> Iterator[Statement]:
        return instantiate(self._template, self._decoder.variables, chain.from_iterable(self._decoded(as_cells, None)))

    def _decoded(self, render: Render[Cell], unbound: Cell) -> Iterator[Iterable[tuple[Cell, ...]]]:
        ahead, self._ahead = self._ahead, None
        if ahead is None:
            self._stream = self._run_again()
        with closing(self._stream) as stream:
            for batch in chain(ahead or (), stream):
                yield self._decoder.rows(batch, render, unbound)
        if stream in self._abandoned:
            raise QueryError("The result was closed before all its rows were read.")

    def close(self) -> None:
        """Cancel the query if it is still running. Dropping the result does the same."""
        self._ahead = None
        self._abandoned.append(self._stream)
        self._stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()


def _row_type(names: Sequence[str]) -> type[ResultRow]:
    # Properties, so that `row.count` and `row.index` are the variables and not tuple's methods.
    members = {name: property(itemgetter(n)) for n, name in enumerate(names) if name in ("count", "index")}
    labels = {name: position for position, name in enumerate(names)}
    return type("Row", (ResultRow,), {**members, "labels": labels})
