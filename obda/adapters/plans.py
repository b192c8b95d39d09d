"""A database's own plan for a statement, as text and as a tree."""

from collections.abc import Iterable, Iterator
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

    @classmethod
    def of(cls, steps: list[PlanStep]) -> "DatabasePlan":
        """For a database that has no text of its own that reads well."""

        def lines(step: PlanStep, indent: str) -> Iterator[str]:
            ran = f"  ({step.rows:,.0f} rows, {step.milliseconds or 0:.1f} ms)" if step.rows is not None else ""
            yield indent + step.title + ran
            yield from (f"{indent}    {detail}" for detail in step.details)
            yield from (line for child in step.children for line in lines(child, indent + "  "))

        return cls("\n".join(line for step in steps for line in lines(step, "")), steps)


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
