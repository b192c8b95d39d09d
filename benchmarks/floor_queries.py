"""The benchmark's floor: SQL written directly for each query, in `floor/<workload>/<query>.sql`.

A statement returns raw columns. Its header says how a row becomes terms, one line for each result variable:

    -- ?x <http://example.org/{kind}/{id}>
    -- ?name "{name}"
    -- ?year "{year}"^^xsd:integer
    -- ?owner <http://example.org/person/{person}> | <http://example.org/firm/{firm}>

`{column}` is an output column, made IRI-safe as in R2RML if it is in an IRI. Of alternatives, the first without a NULL
column gives the term; if there is none, the variable is unbound. Further lines may spell out the codes in a column:

    -- {kind} 0=person, 1=firm
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote

from rdflib.namespace import XSD
from rdflib.term import Identifier, Literal, URIRef

FLOOR = Path(__file__).parent / "floor"

_HEADER = re.compile(r"^-- \?(\w+) ([<\"].*)$", re.MULTILINE)
_TERM = re.compile(r'<(?P<iri>.*)>|"(?P<text>.*)"(?:\^\^xsd:(?P<datatype>\w+))?')
_CODES = re.compile(r"^-- \{(\w+)\} (.*)$", re.MULTILINE)
_COLUMN = re.compile(r"\{(\w+)\}")
_UNSAFE = re.compile(r"[^A-Za-z0-9._~\u00a0-\U0010ffff-]")


def _lexical(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Decimal):
        return format(value, "f")
    return str(value)


@dataclass(frozen=True)
class _Template:
    text: str
    is_iri: bool
    datatype: URIRef | None

    @classmethod
    def parse(cls, source: str) -> _Template:
        match = _TERM.fullmatch(source.strip())
        if match is None:
            raise ValueError(f"not an IRI or a literal template: {source}")
        if match["iri"] is not None:
            return cls(match["iri"], True, None)
        return cls(match["text"], False, XSD[match["datatype"]] if match["datatype"] else None)

    def term(self, row: Mapping[str, object]) -> Identifier | None:
        if any(row[column] is None for column in _COLUMN.findall(self.text)):
            return None

        def fill(match: re.Match[str]) -> str:
            text = _lexical(row[match[1]])
            return _UNSAFE.sub(lambda unsafe: quote(unsafe[0], safe=""), text) if self.is_iri else text

        text = _COLUMN.sub(fill, self.text)
        return URIRef(text) if self.is_iri else Literal(text, datatype=self.datatype)


class Floor:
    """One statement, and the way from its rows to the query's answer."""

    def __init__(self, sql: str) -> None:
        header = _HEADER.findall(sql)
        self.sql: str = sql
        self.variables: list[str] = [variable for variable, _ in header]
        self._templates = [[_Template.parse(source) for source in sources.split(" | ")] for _, sources in header]
        self._codes: dict[tuple[str, str], str] = {}
        for column, pairs in _CODES.findall(sql):
            for pair in pairs.split(", "):
                code, _, text = pair.partition("=")
                self._codes[column, code] = text

    def terms(
        self, column_names: Sequence[str], rows: Iterable[tuple[object, ...]]
    ) -> list[tuple[Identifier | None, ...]]:
        """The rows as terms, in the order of `variables`."""
        named = (
            {name: self._codes.get((name, str(value)), value) for name, value in zip(column_names, row, strict=True)}
            for row in rows
        )
        return [tuple(_first(alternatives, row) for alternatives in self._templates) for row in named]


def _first(alternatives: Sequence[_Template], row: Mapping[str, object]) -> Identifier | None:
    return next((term for template in alternatives if (term := template.term(row)) is not None), None)


def load_floor(workload: str, name: str) -> Floor:
    """The floor of the query with the file stem `name` in `lubm`, `npd` or `sample`."""
    return Floor((FLOOR / workload / f"{name}.sql").read_text(encoding="utf-8"))
