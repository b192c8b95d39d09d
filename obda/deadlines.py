"""When a query must stop. Translation asks for the deadline in force, so that no stage has to pass it on."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from obda.errors import QueryTimeoutError


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self._seconds = seconds
        self._end = None if seconds is None else time.monotonic() + seconds
        self._cancelled = False

    def remaining(self) -> float | None:
        return None if self._end is None else self._end - time.monotonic()

    def cancel(self) -> None:
        """End it now, from any thread."""
        self._cancelled = True

    def has_passed(self) -> bool:
        return self._cancelled or (self._end is not None and time.monotonic() >= self._end)

    def check(self) -> None:
        if self.has_passed():
            raise self.error()

    def error(self) -> QueryTimeoutError:
        if (remaining := self.remaining()) is None or remaining > 0:
            return QueryTimeoutError("The query was cancelled.")
        return QueryTimeoutError(
            f"The query was cancelled at its timeout of {self._seconds:g} s. "
            "Raise the timeout, or look at the query's plan with explain."
        )

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Never around a `yield`: a generator may go on in another thread."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)
current_deadline = _current.get


def check_deadline() -> None:
    if (deadline := _current.get()) and deadline.has_passed():
        raise deadline.error()
