"""Names in SQL."""

from typing import NamedTuple


class Identifier(NamedTuple):
    name: str
    quoted: bool

    def __str__(self) -> str:
        return '"' + self.name.replace('"', '""') + '"' if self.quoted else self.name
