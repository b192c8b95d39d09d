"""The errors and warnings of reading and binding, as problems."""

import re
from collections.abc import Iterable
from pathlib import Path

from obda.api.validation.report import Problem, problem_at
from obda.errors import ConfigurationError, DatabaseError, Error, ObdaWarning, Place
from obda.mapping.model import EntryError

_ADVICE = re.compile(
    r"(?<=[.?!]) (?=Did you|Perhaps|It has|Each mapping|Letter case|The keys|Write|Use|Keep|Choose|Rename|Set|"
    r"(?!The )[A-Z][a-z]+ (?:the|it|one|an?|its|them|each|this)\b)"
)
_FALLBACKS = {
    "source": "Run the query in a SQL client to see what is wrong with it.",
    "unknown-table": "Check its name and its schema.",
    "connection": "Check the database URL. Until it works, tables, columns and SQL go unchecked.",
    "setting": "Correct the setting.",
    "ignored": "Correct or remove it.",
}


def problem_of(fault: Error | ObdaWarning, files: Iterable[Path]) -> Problem:
    """A message starts with its place, and ends with its advice."""
    if isinstance(fault, EntryError):
        return _problem(fault.place, fault.entry_id, fault.fault.kind, str(fault.fault))
    kinds = {ObdaWarning: "ignored", DatabaseError: "connection", ConfigurationError: "setting"}
    kind = next((kind for type_, kind in kinds.items() if isinstance(fault, type_)), "syntax")
    for file in files:
        if start := re.match(rf"{re.escape(str(file))}(?:, line (\d+))?(?:, (column \d+))?: ", str(fault)):
            message = f"{start[2]}: " * bool(start[2]) + str(fault)[start.end() :]
            return _problem(Place(file, int(start[1]) if start[1] else None), None, kind, message)
    return _problem(None, None, kind, str(fault))


def _problem(place: Place | None, mapping: str | None, kind: str, text: str) -> Problem:
    message, *advice = _ADVICE.split(text, maxsplit=1)
    suggestion = advice[0] if advice else _FALLBACKS.get(kind, "Correct the file at that place.")
    return problem_at(place, mapping, "warning" if kind == "ignored" else "error", kind, message, suggestion)
