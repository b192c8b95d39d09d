"""Reads mapping files, telling their format by content."""

from collections.abc import Sequence
from pathlib import Path

from obda.errors import MappingError
from obda.files import read_text
from obda.mapping.model import Mapping
from obda.mapping.native import SECTION, read_native
from obda.mapping.r2rml import read_r2rml


def load_mapping(paths: Sequence[Path]) -> Mapping:
    mappings = [_read(path) for path in paths]
    prefixes = {prefix: iri for mapping in reversed(mappings) for prefix, iri in mapping.prefixes.items()}
    return Mapping(tuple(entry for mapping in mappings for entry in mapping.entries), prefixes)


def _read(path: Path) -> Mapping:
    text = read_text(path, MappingError)
    is_native = SECTION.search(text) or (path.suffix.lower() == ".obda" and "r2rml#" not in text)
    return read_native(text, path) if is_native else read_r2rml(text, path)
