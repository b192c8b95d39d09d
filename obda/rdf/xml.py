"""Checks a user's XML before another parser sees it. No external entity is read, and expansion is bounded."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from obda.errors import Error

_ENTITY_CHARACTERS = 1_000_000
_GROWTH = 20  # How many times longer the entities that are used may make a document.
_REFERENCE = re.compile(r"&([^&;\s]+);")


class Outline(NamedTuple):
    root: str
    """Its namespace and name, run together."""
    prefixes: dict[str, str]


def check_xml(text: str, path: Path, error: type[Error]) -> Outline:
    prefixes: dict[str, str] = {}
    sizes: dict[str, int] = {}
    roots: list[str] = []
    parser = expat.ParserCreate(namespace_separator="\n")

    def refuse(problem: str) -> Error:
        return error(f"{path}, line {parser.CurrentLineNumber}: {problem}")

    def on_root(name: str, _attributes: object) -> None:
        parser.StartElementHandler = None
        roots.append(name.replace("\n", ""))

    def on_entity(name: str, _is_parameter: bool, value: str | None, *_identifiers: object) -> None:
        if value is None:
            raise refuse(f"the external entity {name} is never read. Put its content in the file.")
        # The RDF parser expands each entity as it is declared, even one that is never used.
        sizes[name] = len(value) + sum(sizes.get(other, 0) for other in _REFERENCE.findall(value))
        if sum(sizes.values()) > _ENTITY_CHARACTERS:
            raise refuse(f"the entities expand past the limit of {_ENTITY_CHARACTERS:,} characters.")

    def after_entities() -> None:
        most = _ENTITY_CHARACTERS + _GROWTH * len(text)
        if sum(sizes.get(name, 0) for name in _REFERENCE.findall(text)) > most:
            raise refuse(f"the entities expand past the limit of {most:,} characters for a file of this size.")

    parser.StartElementHandler = on_root
    parser.EntityDeclHandler = on_entity
    parser.EndDoctypeDeclHandler = after_entities
    parser.StartNamespaceDeclHandler = lambda prefix, iri: prefixes.setdefault(prefix or "", iri or "")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as cause:
        place = f"{path}, line {cause.lineno}, column {cause.offset + 1}"
        raise error(f"{place}: this is not valid XML: {expat.ErrorString(cause.code)}.") from None
    return Outline(roots[0], prefixes)
