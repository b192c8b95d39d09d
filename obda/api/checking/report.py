"""What a check finds."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Sample:
    terms: tuple[str, ...]
    """Individuals and values as a query would write them; for a key, the values of its columns."""
    mappings: tuple[str, ...] = ()
    """The ids of those that produce it."""


@dataclass(frozen=True)
class Violation:
    kind: str
    axiom: str
    """The axiom or declaration that is broken."""
    message: str
    count: int
    samples: tuple[Sample, ...]
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = f"  ({self.file}{f', line {self.line}' if self.line else ''})" if self.file else ""
        lines = [f"{self.axiom}{place}", f"  {self.message}: {self.count:,}"]
        for sample in self.samples:
            lines.append(f"    {'  '.join(sample.terms)}")
            lines += [f"      from {', '.join(sample.mappings)}"] if sample.mappings else []
        return "\n".join(lines)


class Violations(tuple[Violation, ...]):
    def __str__(self) -> str:
        summary = f"{len(self):,} violation{'s' * (len(self) > 1)}." if self else "No violation was found."
        return "\n\n".join([*map(str, self), summary])

    def as_dict(self) -> dict[str, Any]:
        return {"violations": list(map(asdict, self))}
