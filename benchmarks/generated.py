"""Mappings for schemas that the benchmark makes up."""

from collections.abc import Iterable
from pathlib import Path

EX = "http://example.org/"


def write_mapping(path: Path, pairs: Iterable[tuple[str, str]]) -> Path:
    """An .obda file from pairs of a target and a source."""
    blocks = (f"mappingId m{n}\ntarget {target} .\nsource {source}\n" for n, (target, source) in enumerate(pairs))
    body = "\n".join(blocks)
    path.write_text(f"[PrefixDeclaration]\n: {EX}\n\n[MappingDeclaration] @collection [[\n{body}]]\n", encoding="utf-8")
    return path
