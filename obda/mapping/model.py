"""A mapping as its file states it, before the database is consulted. Both file formats read into this."""

import re
from collections.abc import Mapping as Dictionary
from dataclasses import dataclass
from enum import StrEnum

from obda.errors import MappingError
from obda.rdf.terms import Term
from obda.relational.catalog import Identifier

_DELIMITED = r'"(?:[^"]|"")+"|`(?:[^`]|``)+`|\[[^\]]+\]'
_NAME_PART = re.compile(rf'\s*({_DELIMITED}|[^."`\[]+?)\s*(?:\.|\Z)')
_TEMPLATE_TOKEN = re.compile(r"\{((?:\\.|[^\\{}])+)\}|((?:\\.|[^\\{}])+)|(.)", re.DOTALL)
# BCP 47 reserves longer primary subtags, and has registered none: "english" is a mistake.
_LANGUAGE_TAG = re.compile(r"(?:[a-z]{2,3}|[ix](?=-))(?:-[a-z0-9]{1,8})*", re.IGNORECASE)


class Sort(StrEnum):
    BLANK = "blank node"
    IRI = "IRI"
    LITERAL = "literal"


@dataclass(frozen=True)
class Generated:
    """A term made from a row: from one column, or from a template of text and columns."""

    sort: Sort
    parts: tuple[str | Identifier, ...]
    is_template: bool
    datatype: str | None = None
    language: str = ""


TermMap = Term | Generated


@dataclass(frozen=True)
class TableName:
    parts: tuple[Identifier, ...]


@dataclass(frozen=True)
class SqlQuery:
    text: str


Source = TableName | SqlQuery


@dataclass(frozen=True)
class Reference:
    """The subjects of another source, joined on pairs of a child column and a parent column."""

    source: Source
    subject: TermMap
    joins: tuple[tuple[Identifier, Identifier], ...]


@dataclass(frozen=True)
class TripleMap:
    subject: TermMap
    predicate: TermMap
    object: TermMap | Reference
    graphs: tuple[TermMap, ...] = ()


@dataclass(frozen=True)
class Entry:
    """An R2RML triples map, or one mapping of an `.obda` file."""

    id: str
    place: str
    source: Source
    triples: tuple[TripleMap, ...]
    base: str | None = None

    def error(self, problem: str) -> MappingError:
        return entry_error(self.place, self.id, problem)


@dataclass(frozen=True)
class Mapping:
    entries: tuple[Entry, ...]
    prefixes: Dictionary[str, str]


class InvalidEntryError(Exception):
    """A fault in one entry. Whoever knows the entry's id and place turns it into a MappingError."""


def entry_error(place: str, entry_id: str, problem: str) -> MappingError:
    return MappingError(f"{place}, mapping {entry_id}: {problem}")


def parse_identifier(text: str) -> Identifier:
    text = text.strip()
    if re.fullmatch(_DELIMITED, text):
        return Identifier(text[1:-1].replace(text[-1] * 2, text[-1]), quoted=True)
    return Identifier(text, quoted=False)


def parse_qualified_name(text: str) -> tuple[Identifier, ...]:
    """Empty if `text` is not a name."""
    parts = []
    position = 0
    while position < len(text):
        part = _NAME_PART.match(text, position)
        if not part:
            return ()
        parts.append(parse_identifier(part[1]))
        position = part.end()
    return tuple(parts)


def parse_template(text: str) -> tuple[str | Identifier, ...]:
    parts: list[str | Identifier] = []
    for column, fixed, stray in _TEMPLATE_TOKEN.findall(text):
        if stray:
            raise InvalidEntryError(
                f"the template {text!r} has a stray {stray!r}. Put each column in one pair of braces, "
                "and a backslash before a brace or backslash that is meant as text."
            )
        unescaped = re.sub(r"\\([\\{}])", r"\1", column or fixed)
        parts.append(parse_identifier(unescaped) if column else unescaped)
    return tuple(parts)


def checked_language(tag: str) -> str:
    if not _LANGUAGE_TAG.fullmatch(tag):
        raise InvalidEntryError(f"{tag!r} is not a language tag. Use one such as 'en' or 'pt-BR'.")
    return tag.lower()
