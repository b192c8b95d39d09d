"""What every adapter does, and the part of it that they share."""

from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from obda.adapters.plans import DatabasePlan
from obda.deadlines import Deadline
from obda.errors import DatabaseUnavailableError, Error, QueryTimeoutError
from obda.relational.catalog import Catalog

Batch = list[tuple[Any, ...]]
Reader = Callable[[str], Generator[Batch, None, None]]
"""Runs a statement."""
BATCH_ROWS = 2_000
_PROBE_SECONDS = 2


class Database(Catalog):
    """A read-only view of one database. It is safe to use from several threads."""

    driver_error: type[Exception]
    url: URL
    """As the user gave it, password and all."""
    file: Path | None = None
    """Where a database without a server is."""

    def __init__(self, engine: Engine, owns_engine: bool) -> None:
        self._engine = engine
        self._owns_engine = owns_engine

    @abstractmethod
    def batches(self, sql: str, deadline: Deadline) -> Generator[Batch, None, None]:
        """Run a query. The connection is held until the generator ends or is closed, which cancels the query."""

    @abstractmethod
    def snapshot(self) -> AbstractContextManager[Reader]:
        """For statements, one at a time, that must all see the same data."""

    def probe(self, sql: str, rows: int) -> None:
        limited = f"SELECT * FROM ({sql}) AS source LIMIT {rows}"
        with suppress(QueryTimeoutError), closing(self.batches(limited, Deadline(_PROBE_SECONDS))) as batches:
            next(batches, None)

    @abstractmethod
    def explain(self, sql: str, analyze: bool, deadline: Deadline) -> DatabasePlan: ...

    @abstractmethod
    def translate_error(self, error: Exception) -> Error: ...

    def close(self) -> None:
        if self._owns_engine:
            self._engine.dispose()

    @contextmanager
    def connection(self, deadline: Deadline) -> Iterator[Any]:
        """The driver's own connection from the pool. Going round SQLAlchemy keeps `%` and `:` in SQL as they are."""
        deadline.check()
        try:
            pooled = self._engine.raw_connection()
        except (SQLAlchemyError, self.driver_error) as error:
            reason = self._without_password(str(error.orig if isinstance(error, DBAPIError) else error)).strip()
            raise _quoting(DatabaseUnavailableError(f"Cannot connect to {self._address()}: {reason}")) from None
        try:
            yield pooled.driver_connection
        except self.driver_error as error:
            raise deadline.error() if deadline.has_passed() else _quoting(self.translate_error(error)) from None
        finally:
            if getattr(pooled.driver_connection, "closed", False):
                pooled.invalidate()
            pooled.close()

    def _address(self) -> str:
        url = self._engine.url
        return url.set(drivername=url.get_backend_name(), query={}).render_as_string(hide_password=True)

    def _without_password(self, message: str) -> str:
        url = self._engine.url
        for secret in (url.password, *(value for key, value in url.query.items() if "password" in key)):
            if isinstance(secret, str) and secret:
                message = message.replace(secret, "***")
        return message


def _quoting(error: Error) -> Error:
    error._quotes_database = True
    return error
