"""Names in SQL."""

from collections.abc import Iterable
from typing import NamedTuple


class Identifier(NamedTuple):
    name: str
    quoted: bool

    def __str__(self) -> str:
        return '"' + self.name.replace('"', '""') + '"' if self.quoted else self.name


def without_ascii_case(name: str) -> str:
    """Most databases ignore the case of these letters only."""
    return name.encode().lower().decode()


def column_list(names: Iterable[str]) -> str:
    """For a message."""
    return f"({', '.join(names)})"
