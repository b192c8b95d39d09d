"""Clocks and time limits."""

import gc
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from time import monotonic, perf_counter
from typing import TypeVar

import psycopg

import obda
from benchmarks.figures import Fault

Key = TypeVar("Key")

_FEWEST_ROUNDS = 2
_MOST_ROUNDS = 9
_SECONDS_A_CONTENDER = 0.15
_LONG_ROUND = 5
"""Seconds. A round that takes so long is not run again, as noise is a small part of it."""
_STARTED = monotonic()


def progress(message: str) -> None:
    print(f"{monotonic() - _STARTED:5.0f} s  {message}", file=sys.stderr, flush=True)


def timed(action: Callable[[], object]) -> float:
    start = perf_counter()
    action()
    return perf_counter() - start


def best(clocks: Mapping[Key, Callable[[], float]]) -> dict[Key, float]:
    """The least that each clock gives. They take turns, so that a slow spell of the machine hits them all."""
    times: dict[Key, list[float]] = {key: [] for key in clocks}
    order = list(clocks)
    start = monotonic()
    gc.freeze()  # Otherwise a contender pays for collections that walk the benchmark's own data.
    try:
        for done in range(_MOST_ROUNDS):
            spent = monotonic() - start
            if spent > _LONG_ROUND or (done >= _FEWEST_ROUNDS and spent > _SECONDS_A_CONTENDER * len(clocks)):
                break
            for key in order:
                times[key].append(clocks[key]())
            order.reverse()
    finally:
        gc.unfreeze()
    return {key: min(found) for key, found in times.items()}


@contextmanager
def without_collection() -> Iterator[None]:
    """For checks, which are not timed: collecting garbage among millions of terms only makes them slow."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


class _Alarm(BaseException):
    """Not an `Exception`, which the interrupted code might catch."""


@contextmanager
def faults(seconds: float) -> Iterator[None]:
    """Turn errors into a `Fault`, and stop Python code that is still running after `seconds`."""

    def ring(*_frame: object) -> None:
        raise _Alarm

    previous = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    except (_Alarm, obda.QueryTimeoutError, psycopg.errors.QueryCanceled):
        raise Fault("timeout") from None
    except (obda.Error, psycopg.Error) as error:
        raise Fault("error", error) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
