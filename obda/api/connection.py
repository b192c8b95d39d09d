"""`obda.connect`, and the connection that it returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from weakref import WeakSet

from obda.adapters import open_database
from obda.adapters.base import Deadline
from obda.api.compiler import Compiled, Compiler
from obda.api.explanation import Explanation, explain
from obda.api.result import Result, Stream
from obda.api.settings import Paths, Settings, settings_from
from obda.errors import ConfigurationError, DatabaseError, QueryError, warn
from obda.rdf.terms import Term, Variable

if TYPE_CHECKING:
    from sqlalchemy import Engine


def connect(
    database: str | os.PathLike[str] | Engine,
    /,
    mapping: Paths | None = None,
    ontology: Paths | None = None,
    *,
    existentials: bool | None = None,
    base_iri: str | None = None,
    invalid: Literal["error", "skip", "keep"] | None = None,
    authoritative: bool | None = None,
    strict: bool | None = None,
    tables: Mapping[str, Mapping[str, Any]] | None = None,
) -> Connection:
    """Open a database as a knowledge graph.

    `database` is a URL, a SQLAlchemy engine, or the path of a `.toml` file, which the other arguments then override.

    :param mapping: R2RML or `.obda` files.
    :param ontology: RDF files with OWL or RDFS.
    :param existentials: Whether to use individuals that the ontology only says exist. On by default.
    :param base_iri: Put before each relative IRI that the mapping makes.
    :param invalid: What becomes of a value that makes no valid term: "error" (the default), "skip" or "keep".
    :param authoritative: Not supported yet; it must stay off.
    :param strict: Hold the mapping to the letter of R2RML. Off by default.
    :param tables: By table or view, the `keys`, `not_null` and `foreign_keys` that hold although nothing enforces them.
    """
    config = _config_path(database)
    settings = settings_from(
        config,
        db_url=None if config else database,
        mapping=mapping,
        ontology=ontology,
        existentials=existentials,
        base_iri=base_iri,
        invalid=invalid,
        authoritative=authoritative,
        strict=strict,
        tables=tables,
    )
    return Connection(settings)


def _config_path(database: object) -> Path | None:
    if not isinstance(database, str | os.PathLike) or "://" in str(database):
        return None
    path = Path(database)
    return path if path.suffix.lower() == ".toml" else None


class Connection:
    """A database, a mapping and an ontology, ready for queries. Get one from `obda.connect`."""

    def __init__(self, settings: Settings) -> None:
        if settings.db_url is None:
            raise ConfigurationError("No database is named. Set db_url in obda.toml, or pass --db-url.")
        if not settings.mapping:
            raise ConfigurationError("No mapping is named. Pass one, or set mapping in obda.toml.")
        if settings.authoritative:
            raise ConfigurationError("The authoritative setting is not supported yet. Leave it off.")
        self._database = open_database(settings.db_url, settings.folder)
        try:
            self._compiler = Compiler(settings, self._database)
        except BaseException:
            self._database.close()
            raise
        self._streams: WeakSet[Stream] = WeakSet()
        self._closed = False

    def query(self, text: str, /, bindings: Mapping[Any, Any] | None = None, timeout: float | None = None) -> Result:
        """Answer a query in SPARQL or in rule syntax.

        :param bindings: Values for variables, by name: rdflib terms, or plain values for literals.
        :param timeout: Seconds until the statement is cancelled, counted from this call to the last row.
        """
        return Result(partial(self._start, _checked_text(text), _terms(bindings), _checked_timeout(timeout)))

    def _start(self, text: str, bindings: Mapping[Variable, Term], timeout: float | None) -> tuple[Compiled, Stream]:
        deadline = Deadline(timeout)
        if not bindings and (part := self._compiler.head_start(text)):
            batches = list(self._run(part.sql, deadline))
            if sum(map(len, batches)) == part.query.most_rows:
                return part, (batch for batch in batches)
        compiled = self._compiler.compile(text, bindings, reuse=True)
        for warning in compiled.warnings:
            warn(warning)
        return compiled, self._run(compiled.sql, deadline)

    def explain(
        self,
        text: str,
        /,
        bindings: Mapping[Any, Any] | None = None,
        timeout: float | None = None,
        *,
        analyze: bool = False,
    ) -> Explanation:
        """Show how a query is answered. Only with `analyze` is it run."""
        self._check_open()
        deadline = Deadline(_checked_timeout(timeout))
        compiled = self._compiler.compile(_checked_text(text), _terms(bindings))
        for warning in compiled.warnings:
            warn(warning)
        return explain(compiled, self._compiler.ontology, self._database, analyze, deadline)

    def _run(self, sql: str, deadline: Deadline) -> Stream:
        self._check_open()
        stream = self._database.batches(sql, deadline)
        self._streams.add(stream)
        yield from stream
        self._check_open()  # Closing the connection ends the stream early, which must not pass for the last row.

    def _check_open(self) -> None:
        if self._closed:
            raise DatabaseError("The connection is closed. Read a result before you close its connection.")

    def close(self) -> None:
        """Cancel the results that are still being read, and release the database."""
        self._closed = True
        for stream in list(self._streams):
            with suppress(ValueError):  # Another thread is inside it, and will release it.
                stream.close()
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()


def _checked_text(text: object) -> str:
    if not isinstance(text, str):
        raise QueryError(f"A query is text, not {type(text).__name__}. To run a file, read it first.")
    return text


def _checked_timeout(timeout: object) -> float | None:
    if timeout is None or (isinstance(timeout, int | float) and timeout > 0):
        return timeout
    raise ConfigurationError(f"The timeout must be a number of seconds above zero, not {timeout!r}.")


def _terms(bindings: Mapping[Any, Any] | None) -> dict[Variable, Term]:
    if not bindings:
        return {}
    from obda.results.rdflib_terms import from_python

    names = {str(name).lstrip("?$"): value for name, value in bindings.items()}
    return {Variable(name): from_python(name, value) for name, value in names.items()}
