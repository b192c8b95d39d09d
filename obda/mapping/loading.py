"""Reads mapping files, telling their format by content."""

from collections.abc import Sequence
from pathlib import Path

from obda.errors import MappingError, report
from obda.files import read_text
from obda.mapping.model import Mapping
from obda.mapping.native import SECTION, read_native
from obda.mapping.r2rml import read_r2rml


def load_mapping(paths: Sequence[Path]) -> Mapping:
    mappings = []
    for path in paths:
        try:
            text = read_text(path, MappingError)
            mappings.append(read_native(text, path) if is_native(text, path) else read_r2rml(text, path))
        except MappingError as error:
            report(error)
    prefixes = {prefix: iri for mapping in reversed(mappings) for prefix, iri in mapping.prefixes.items()}
    declared = next((mapping.source_declaration for mapping in mappings if mapping.source_declaration), {})
    return Mapping(tuple(entry for mapping in mappings for entry in mapping.entries), prefixes, declared)


def is_native(text: str, path: Path) -> bool:
    return bool(SECTION.search(text)) or (path.suffix.lower() == ".obda" and "r2rml#" not in text)
