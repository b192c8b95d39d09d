"""Runs users' regular expressions. One that backtracks for ever stops at the deadline, and holds up no other thread."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, TypeVar

from obda.deadlines import current_deadline

if TYPE_CHECKING:
    from regex import Match, Pattern

_Found = TypeVar("_Found")
_FIRST_TRY_SECONDS = 0.05
_SHORTEST_TRY_SECONDS = 0.001


def search(pattern: str, text: str) -> bool:
    return _in_time(partial(_compiled(pattern).search, text)) is not None


def substitute(pattern: str, replacement: str | Callable[[Match[str]], str], text: str) -> str:
    return _in_time(partial(_compiled(pattern).sub, replacement, text))


@lru_cache(maxsize=64)
def _compiled(pattern: str) -> Pattern[str]:
    import regex  # The standard library's engine can be neither timed nor interrupted.

    return regex.compile(pattern, cache_pattern=False)


def _in_time(run: Callable[..., _Found]) -> _Found:
    """A match cannot be told of a cancellation, so it is tried for longer and longer."""
    deadline = current_deadline()
    if deadline is None or (remaining := deadline.remaining()) is None:
        return run()
    seconds = _FIRST_TRY_SECONDS
    while True:
        try:
            return run(timeout=max(min(seconds, remaining), _SHORTEST_TRY_SECONDS))
        except TimeoutError:
            deadline.check()
            seconds, remaining = seconds * 2, deadline.remaining() or 0
