"""Reading an RDF file in whichever syntax it turns out to have."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

import pyoxigraph as ox

from obda.errors import Error
from obda.rdf.terms import IRI, BlankNode, Literal, Term, Triple
from obda.rdf.vocabulary import FIRST, NIL, OWL, REST

_XML_START = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE|[\w.:-]+\s+[\w:.-]+\s*=)")
_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*\{)')
_OTHER_OWL_SYNTAX = re.compile(r"(?:\s|#.*\n)*+(?:Prefix|Ontology)\s*([(:])")
_NODE = r"(?:<[^>\s]*>|_:\S+)"
_QUAD_LINE = re.compile(
    rf'^{_NODE}[ \t]+{_NODE}[ \t]+(?:{_NODE}|"(?:[^"\\\n]|\\.)*"\S*)[ \t]+{_NODE}[ \t]*\.', re.MULTILINE
)
_TURTLE_DIRECTIVE = re.compile(r"^[ \t]*@?(?:prefix|base)\s", re.MULTILINE | re.IGNORECASE)
_ENTITY_CHARACTERS = 1_000_000
_POSITION = re.compile(r"^Parser error (?:at|between) line .*?\d: ")


@dataclass(frozen=True)
class Document:
    triples: tuple[Triple, ...]
    prefixes: dict[str, str]
    base: str | None
    """The base IRI that the document declares, if it does."""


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
    if _XML_START.match(text):
        syntax = ox.RdfFormat.RDF_XML
        text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)  # It may name an encoding that the text no longer has.
        prefixes = _check_xml(text, path, error)
    elif _JSON_START.match(text):
        syntax = ox.RdfFormat.JSON_LD
    elif other := _OTHER_OWL_SYNTAX.match(text):
        name = "functional" if other[1] == "(" else "Manchester"
        raise error(f"{path}: OWL's {name} syntax is not supported. Save the file as RDF/XML or Turtle.")
    elif not _TURTLE_DIRECTIVE.search(text) and _QUAD_LINE.search(text):
        syntax = ox.RdfFormat.N_QUADS
    else:
        syntax = ox.RdfFormat.N3 if path.suffix.lower() == ".n3" else ox.RdfFormat.TRIG  # TriG contains Turtle.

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

    try:
        parser = ox.parse(text, syntax, base_iri=location)
        triples = dict.fromkeys(Triple(term(q.subject), q.predicate.value, term(q.object)) for q in parser)
    except SyntaxError as cause:
        place = f", line {cause.lineno}, column {cause.offset}" if cause.lineno else ""
        name = "Turtle" if syntax == ox.RdfFormat.TRIG else syntax.name
        raise error(f"{path}{place}: this is not valid {name}: {_POSITION.sub('', cause.msg)}") from None
    base = parser.base_iri if parser.base_iri != location else None
    return Document(tuple(triples), prefixes | parser.prefixes, base)


def _check_xml(text: str, path: Path, error: type[Error]) -> dict[str, str]:
    """Return the namespace prefixes. Expat also bounds entity expansion, and reports errors with a line."""
    prefixes: dict[str, str] = {}
    sizes: dict[str, int] = {}
    parser = expat.ParserCreate(namespace_separator="\n")

    def on_root(name: str, _attributes: object) -> None:
        parser.StartElementHandler = None
        if name == OWL + "\nOntology":
            raise error(f"{path}: the OWL/XML syntax is not supported. Save the file as RDF/XML or Turtle.")

    def on_entity(name: str, _is_parameter: bool, value: str | None, *_identifiers: object) -> None:
        if value is None:
            raise error(
                f"{path}, line {parser.CurrentLineNumber}: the external entity {name} is never read. "
                "Put its content in the file."
            )
        # The RDF parser expands each entity as it is declared, even one that is never used.
        sizes[name] = len(value) + sum(sizes.get(other, 0) for other in re.findall(r"&([^&;]+);", value))
        if sum(sizes.values()) > _ENTITY_CHARACTERS:
            place = f"{path}, line {parser.CurrentLineNumber}"
            raise error(f"{place}: the entities expand past the limit of {_ENTITY_CHARACTERS:,} characters.")

    parser.StartElementHandler = on_root
    parser.EntityDeclHandler = on_entity
    parser.StartNamespaceDeclHandler = lambda prefix, iri: prefixes.setdefault(prefix or "", iri or "")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as cause:
        problem = expat.ErrorString(cause.code)
        raise error(
            f"{path}, line {cause.lineno}, column {cause.offset + 1}: this is not valid XML: {problem}."
        ) from None
    return prefixes
