"""A database's own plan for a statement, as text and as a tree."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass
class PlanStep:
    title: str
    estimated_rows: float | None = None
    rows: float | None = None
    """Over all its runs, if the statement was run."""
    milliseconds: float | None = None
    """Over all its runs, with its children's."""
    details: list[str] = field(default_factory=list)
    children: list["PlanStep"] = field(default_factory=list)


class DatabasePlan(NamedTuple):
    text: str
    steps: list[PlanStep]


def nested(steps: Iterable[tuple[int, PlanStep]]) -> list[PlanStep]:
    """From steps in reading order, each with its indentation."""
    roots: list[PlanStep] = []
    open_steps: list[tuple[int, PlanStep]] = []
    for depth, step in steps:
        while open_steps and open_steps[-1][0] >= depth:
            open_steps.pop()
        (open_steps[-1][1].children if open_steps else roots).append(step)
        open_steps.append((depth, step))
    return roots
