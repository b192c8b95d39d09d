"""What validating finds."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Literal

from obda.errors import Place

Severity = Literal["error", "warning", "note"]
Use = Literal["full", "part", "none"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")


@dataclass(frozen=True)
class Problem:
    severity: Severity
    kind: str
    message: str
    suggestion: str
    file: str | None = None
    line: int | None = None
    mapping: str | None = None

    def __str__(self) -> str:
        where = [self.file, self.line and f"line {self.line}", self.mapping and f"mapping {self.mapping}"]
        place = ", ".join(str(part) for part in where if part)
        return f"{self.severity}: {f'{place}: ' if place else ''}{self.message}\n  {self.suggestion}"


def problem_at(
    place: Place | None, mapping: str | None, severity: Severity, kind: str, message: str, suggestion: str
) -> Problem:
    file, line = (str(place.file), place.line) if place else (None, None)
    return Problem(severity, kind, message, suggestion.strip(), file, line, mapping)


@dataclass(frozen=True)
class AxiomUse:
    axiom: str
    use: Use
    file: str | None
    line: int | None


class Problems(tuple[Problem, ...]):
    axioms: tuple[AxiomUse, ...] = ()
    """Each axiom of the ontology, and how far it is used."""

    def __str__(self) -> str:
        counts, uses = Counter(problem.severity for problem in self), Counter(each.use for each in self.axioms)
        found = ", ".join(f"{counts[s]:,} {s}{'s' * (counts[s] > 1)}" for s in SEVERITIES if counts[s])
        axioms = f" Axioms: {uses['full']:,} used in full, {uses['part']:,} in part, {uses['none']:,} not at all."
        return "\n".join([*map(str, self), f"{found or 'No problem was found'}.{axioms if self.axioms else ''}"])

    def as_dict(self) -> dict[str, Any]:
        return {"problems": list(map(asdict, self)), "axioms": list(map(asdict, self.axioms))}
