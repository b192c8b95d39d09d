"""The answer to a query."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Self

from obda.adapters.base import Batch
from obda.api.compiler import Compiled
from obda.errors import ConfigurationError, QueryError
from obda.results.decoding import Cell, Decoder, Render, RowStyle
from obda.results.formats import BOOLEAN_FORMATS, SOLUTION_FORMATS, Rows
from obda.results.graphs import GRAPH_FORMAT_SYNONYMS, GRAPH_FORMATS, Statement, as_cells, instantiate

if TYPE_CHECKING:
    import rdflib

Stream = Generator[Batch, None, None]


class Result:
    """Rows stream from the database as you iterate. Iterating a second time runs the query again."""

    def __init__(self, start: Callable[[], tuple[Compiled, Stream]]) -> None:
        self._start = start
        compiled, self._stream = start()
        self.type: str = compiled.query.form
        """SELECT, ASK, CONSTRUCT or DESCRIBE."""
        self.prefixes = dict(compiled.query.prefixes)
        """The prefixes that the query could use, for showing its answer."""
        self._decoder = compiled.decoder
        self._template = compiled.template
        self._names = [variable.name for variable in self._decoder.variables] if self.type == "SELECT" else []
        # Reading ahead raises errors from `query`, and frees the connection at once if the answer is short.
        self._ahead: list[Batch] | None = list(islice(self._stream, 2))
        self._has_rows = bool(self._ahead)
        self._abandoned: list[Stream] = []

    @property
    def vars(self) -> list[rdflib.Variable]:
        import rdflib

        return [rdflib.Variable(name) for name in self._names]

    @property
    def askAnswer(self) -> bool | None:
        """The answer to an ASK query, under rdflib's name for it."""
        return self._has_rows if self.type == "ASK" else None

    def __bool__(self) -> bool:
        """The answer to an ASK query; for others, whether there is a row."""
        return self._has_rows

    def __iter__(self) -> Iterator[Any]:
        """Rows for SELECT, one truth value for ASK, and triples for CONSTRUCT and DESCRIBE."""
        from obda.results.rdflib_terms import row_type, to_rdflib  # Writing a format needs no rdflib.

        if self.type == "ASK":
            yield self._has_rows
            return
        if self.type != "SELECT":
            for statement in self._statements():
                yield tuple(term for family, text in statement for term in to_rdflib(family, [text]))
            return
        as_row = partial(tuple.__new__, row_type(tuple(self._names)))
        for rows in self._decoded(to_rdflib, None):
            yield from map(as_row, rows)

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
        return SOLUTION_FORMATS[format](Rows(self._names, self._decoder.always_binds_first, self._texts))

    def serialize(self, format: str) -> str:
        """All of `stream` as one string."""
        return "".join(self.stream(format))

    @property
    def graph(self) -> rdflib.Graph | None:
        """The answer to CONSTRUCT or DESCRIBE, read whole."""
        if self.type in ("SELECT", "ASK"):
            return None
        import rdflib

        graph = rdflib.Graph()
        graph += self
        return graph

    def _statements(self) -> Iterator[Statement]:
        return instantiate(self._template, self._decoder.variables, chain.from_iterable(self._decoded(as_cells, None)))

    def _texts(self, style: RowStyle) -> Iterator[str]:
        return (decoder.text(batch, style) for decoder, batch in self._batches())

    def _decoded(self, render: Render[Cell], unbound: Cell) -> Iterator[Iterable[tuple[Cell, ...]]]:
        return (decoder.rows(batch, render, unbound) for decoder, batch in self._batches())

    def _batches(self) -> Iterator[tuple[Decoder, Batch]]:
        ahead, self._ahead = self._ahead, None
        if ahead is None:
            compiled, self._stream = self._start()
            self._decoder = compiled.decoder
        decoder = self._decoder
        with closing(self._stream) as stream:
            for batch in chain(ahead or (), stream):
                yield decoder, batch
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
