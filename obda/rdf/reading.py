"""Reading an RDF file in whichever syntax it turns out to have."""

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, cast

import pyoxigraph as ox

from obda.errors import Error, report
from obda.rdf.owl_syntaxes import Syntax, as_rdf_xml
from obda.rdf.terms import IRI, BlankNode, Literal, Term, Triple
from obda.rdf.vocabulary import FIRST, NIL, OWL, REST
from obda.rdf.xml import check_xml

_XML_START = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE|[\w.:-]+\s+[\w:.-]+\s*=)")
_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*\{)')
_OTHER_OWL_SYNTAX = re.compile(r"(?:\s|#.*\n)*+(?:Prefix|Ontology)(?:\s*(\()|:\s)")
_NODE = r"(?:<[^>\s]*>|_:\S+)"
_QUAD_LINE = re.compile(
    rf'^{_NODE}[ \t]+{_NODE}[ \t]+(?:{_NODE}|"(?:[^"\\\n]|\\.)*"\S*)[ \t]+{_NODE}[ \t]*\.', re.MULTILINE
)
_TURTLE_DIRECTIVE = re.compile(r"^[ \t]*@?(?:prefix|base)\s", re.MULTILINE | re.IGNORECASE)
_MOST_FAULTS = 200
_POSITION = re.compile(r"^Parser error (?:at|between) line .*?\d: ")


@dataclass(frozen=True)
class Document:
    triples: Mapping[Triple, int | None]
    """Each with the line on which it ends, if that is known."""
    prefixes: dict[str, str]
    base: str | None
    """The base IRI that the document declares, if it does."""
    is_whole: bool = True
    """False if it has syntax errors, which were gathered."""


class Graph:
    """Triples indexed by subject."""

    def __init__(self, triples: Iterable[Triple]) -> None:
        self._about: dict[Term, dict[str, list[Term]]] = defaultdict(dict)
        for subject, predicate, value in triples:
            self._about[subject].setdefault(predicate, []).append(value)

    def subjects(self) -> list[Term]:
        return list(self._about)

    def about(self, subject: Term) -> dict[str, list[Term]]:
        return self._about.get(subject, {})

    def values(self, subject: Term, predicate: str) -> list[Term]:
        return self.about(subject).get(predicate, [])

    def value(self, subject: Term, predicate: str) -> Term | None:
        values = self.values(subject, predicate)
        return values[0] if values else None

    def collection(self, head: Term) -> list[Term] | None:
        """The members of an RDF list; None if the list is broken or circular."""
        members: dict[Term, Term] = {}
        while head != IRI(NIL):
            first, rest = self.value(head, FIRST), self.value(head, REST)
            if first is None or rest is None or head in members:
                return None
            members[head], head = first, rest
        return list(members.values())


def parse_document(text: str, path: Path, error: type[Error], blank_prefix: str = "b") -> Document:
    """Parse `text`, the content of `path`. Blank nodes are numbered in order, after `blank_prefix`."""
    prefixes: dict[str, str] = {}
    other: Syntax | None = None
    if _XML_START.match(text):
        syntax = ox.RdfFormat.RDF_XML
        # The declaration may name an encoding that the text no longer has.
        text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
        root, prefixes = check_xml(text, path, error)
        other = "owx" if root == OWL + "Ontology" else None
    elif _JSON_START.match(text):
        syntax = ox.RdfFormat.JSON_LD
    elif start := _OTHER_OWL_SYNTAX.match(text):
        syntax, other = ox.RdfFormat.RDF_XML, "ofn" if start[1] == "(" else "omn"
    elif not _TURTLE_DIRECTIVE.search(text) and _QUAD_LINE.search(text):
        syntax = ox.RdfFormat.N_QUADS
    else:
        syntax = ox.RdfFormat.N3 if path.suffix.lower() == ".n3" else ox.RdfFormat.TRIG  # TriG contains Turtle.
    if other is None:
        document = _parsed(text, syntax, path, error, blank_prefix)
        return replace(document, prefixes=prefixes | document.prefixes)
    rdf, prefixes = as_rdf_xml(text, other, path, error)
    triples = _parsed(rdf, syntax, path, error, blank_prefix).triples
    return Document(dict.fromkeys(triples), prefixes, None)


class _LineByLine:
    """The parser keeps no positions. But fed one line at a time, it gives each triple as soon as it has read it."""

    def __init__(self, text: str) -> None:
        self._bytes = io.BytesIO(text.encode())
        self._next_line = 1
        self.line = 1

    def read(self, size: int = -1) -> bytes:
        if piece := self._bytes.readline(size):
            self.line = self._next_line
            self._next_line += piece.endswith(b"\n")
        return piece


def _parsed(text: str, syntax: ox.RdfFormat, path: Path, error: type[Error], blank_prefix: str) -> Document:
    location = path.absolute().as_uri()
    blanks: dict[str, BlankNode] = {}

    def term(node: object) -> Term:
        if isinstance(node, ox.NamedNode):
            return IRI(node.value)
        if isinstance(node, ox.Literal):
            return Literal(node.value, node.datatype.value, node.language or "")
        if isinstance(node, ox.BlankNode):
            return blanks.setdefault(node.value, BlankNode(f"{blank_prefix}{len(blanks)}"))
        raise error(f"{path}: RDF 1.2 triple terms are not supported: {node}")

    source = _LineByLine(text)
    parser = ox.parse(cast(IO[bytes], source), syntax, base_iri=location)
    triples: dict[Triple, int | None] = {}
    faults = 0
    is_astray = False  # After a fault, the parser takes some statements to find its way again.
    while faults < (_MOST_FAULTS if syntax == ox.RdfFormat.TRIG else 1):
        try:
            for quad in parser:
                triples.setdefault(Triple(term(quad.subject), quad.predicate.value, term(quad.object)), source.line)
                is_astray = False
            break
        except SyntaxError as cause:
            place = f"line {cause.lineno}, column {cause.offset}" if cause.lineno else f"line {source.line}"
            name = "Turtle" if syntax == ox.RdfFormat.TRIG else syntax.name
            if not is_astray:
                report(error(f"{path}, {place}: this is not valid {name}: {_POSITION.sub('', cause.msg)}"))
            faults, is_astray = faults + 1, True
    base = parser.base_iri if parser.base_iri != location else None
    return Document(triples, parser.prefixes, base, is_whole=not faults)
