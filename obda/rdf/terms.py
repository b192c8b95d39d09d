"""RDF terms as the compiler holds them. rdflib's terms appear only at the public interface."""

from dataclasses import dataclass
from typing import NamedTuple

from obda.rdf.vocabulary import LANG_STRING, XSD

_STRING = XSD + "string"
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})


@dataclass(frozen=True, slots=True)
class IRI:
    value: str

    def __str__(self) -> str:
        return f"<{self.value}>"


@dataclass(frozen=True, slots=True)
class BlankNode:
    value: str

    def __str__(self) -> str:
        return f"_:{self.value}"


@dataclass(frozen=True, slots=True)
class Literal:
    value: str
    datatype: str = _STRING
    language: str = ""

    def __str__(self) -> str:
        return quoted(self.value) + literal_suffix(self.datatype, self.language)


@dataclass(frozen=True, slots=True)
class Variable:
    """A query variable. A blank node in a pattern is a variable whose name starts with `_:`."""

    name: str

    @property
    def is_blank(self) -> bool:
        return self.name.startswith("_:")

    def __str__(self) -> str:
        return self.name if self.is_blank else f"?{self.name}"


Term = IRI | BlankNode | Literal
Node = Term | Variable


class Triple(NamedTuple):
    subject: Term
    predicate: str
    object: Term


def tagged(text: str, language: str) -> Literal:
    """A literal in a language. Tags are case-insensitive, so they are held in lower case."""
    return Literal(text, LANG_STRING, language.lower())


def quoted(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'


def literal_suffix(datatype: str, language: str) -> str:
    if language:
        return f"@{language}"
    return "" if datatype == _STRING else f"^^<{datatype}>"
