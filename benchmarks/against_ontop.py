"""obda and Ontop, each in a new process: start-up, translation, first run and repeat run."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks import answers
from benchmarks.databases import Databases
from benchmarks.engine import Command, Engine
from benchmarks.figures import Fault, Measure, WorkloadFigures
from benchmarks.timing import best


class Side(NamedTuple):
    name: str
    translation: Measure
    first: Measure
    repeat: Measure


OBDA = Side("obda", Measure.TRANSLATION, Measure.FIRST, Measure.REPEAT)
ONTOP = Side("Ontop", Measure.ONTOP_TRANSLATION, Measure.ONTOP_FIRST, Measure.ONTOP_REPEAT)


def measure_side(
    side: Side,
    command: Command,
    databases: Databases,
    queries: Mapping[str, str],
    warm_up: Sequence[str],
    expected: Callable[[str], answers.Answer],
    figures: WorkloadFigures,
    timeout: float,
    with_translation: bool,
) -> None:
    """Raises a `Fault` only if the process does not start."""
    with Engine(command, databases, timeout, warm_up) as engine:
        figures.starts[side.name] = engine.start
        peak = engine.start.memory
        for name, query in queries.items():
            try:
                # A first run cannot come after a check, so its own answer is checked before its time counts.
                first, text = engine.run_and_keep(query)
                answers.check(query, answers.from_tsv(text), expected(query))
                figures.queries[name].seconds |= {side.first: first, **best({side.repeat: partial(engine.run, query)})}
            except Fault as fault:
                figures.queries[name].faults[side.name] = str(fault)
            peak = max(peak, engine.peak_memory())
        figures.peak_memory[side.name] = peak
    if not with_translation:
        return
    with Engine(command, databases, timeout, warm_up) as engine:  # The first process has seen the queries.
        figures.starts[side.name] = min(figures.starts[side.name], engine.start, key=lambda start: start.process)
        for name, query in queries.items():
            if side.name not in figures.queries[name].faults:
                try:
                    figures.queries[name].seconds[side.translation] = engine.translate(query)
                except Fault as fault:
                    figures.queries[name].faults[side.name] = str(fault)
