"""Reads the `.obda` format that Ontop and its Protégé plugin write."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from obda.errors import MappingError, suggestion, warn
from obda.mapping import model as m
from obda.mapping.native_target import parse_target
from obda.rdf.vocabulary import STANDARD_PREFIXES

SECTION = re.compile(r"^[ \t]*\[(\w+Declaration)\]", re.MULTILINE)
_KEYS = ("mappingId", "target", "source")
_PREFIX = re.compile(r"([^\s:]*):\s*<?([^\s<>]+)>?")


@dataclass
class _Block:
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)


def read_native(text: str, path: Path) -> m.Mapping:
    prefixes: dict[str, str] = {}
    body: list[tuple[int, str]] = []
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        content = line.strip()
        if header := SECTION.match(line):
            section = header[1]
            if section == "SourceDeclaration":
                warn(f"{path}, line {number}: [SourceDeclaration] is ignored. The database is the one that you name.")
        elif section == "MappingDeclaration":
            if content == "]]":
                section = ""
            elif body or content not in ("@collection [[", "[["):
                body.append((number, line))
        elif not content or content.startswith((";", "#")):
            continue
        elif section == "PrefixDeclaration":
            if not (prefix := _PREFIX.fullmatch(content)):
                raise MappingError(
                    f"{path}, line {number}: expected a prefix and its IRI, as in: ex: http://example.org/"
                )
            prefixes[prefix[1]] = prefix[2]
        elif not section:
            raise MappingError(
                f"{path}, line {number}: this line is outside [PrefixDeclaration] and [MappingDeclaration]."
            )
    if section == "MappingDeclaration":
        raise MappingError(
            f"{path}: [MappingDeclaration] is never closed. Is the file cut short? End it with a line ]]."
        )
    entries = tuple(_entry(block, path, STANDARD_PREFIXES | prefixes) for block in _blocks(body, path))
    if not entries:
        raise MappingError(f"{path}: there is no mapping in this file. They go under [MappingDeclaration].")
    return m.Mapping(entries, prefixes)


def _blocks(lines: list[tuple[int, str]], path: Path) -> Iterator[_Block]:
    block: _Block | None = None
    key = ""
    after_gap = False
    for number, line in lines:
        word, rest = [*line.split(None, 1), "", ""][:2]
        if not word:
            after_gap = True
            continue
        # A line that starts with ';' is a comment, unless an unfinished target needs it.
        unfinished = (
            block and key == "target" and line[0] != ";" and not block.fields[key].rstrip().endswith(tuple(".;,"))
        )
        if word.startswith("#") or (word.startswith(";") and not unfinished):
            continue
        complete = block is None or (after_gap and {"target", "source"} <= block.fields.keys())
        if (word == "mappingId" and (block is None or word in block.fields)) or (word in _KEYS and complete):
            if block:
                yield block
            block = _Block(number)
        if block and word in _KEYS and word not in block.fields:
            key = word
            block.fields[key], block.lines[key] = rest, number
        elif block and key != "mappingId":
            block.fields[key] += "\n" + line
        else:
            raise MappingError(f"{path}, line {number}: expected mappingId, target or source.{suggestion(word, _KEYS)}")
        after_gap = False
    if block:
        yield block


def _entry(block: _Block, path: Path, prefixes: dict[str, str]) -> m.Entry:
    entry_id = block.fields.get("mappingId", "").strip() or "without an id"
    place = f"{path}, line {block.line}"
    for key in _KEYS:
        if not block.fields.get(key, "").strip():
            raise m.entry_error(
                place, entry_id, f"it has no {key}. Each mapping needs a mappingId, a target and a source."
            )
    try:
        triples = parse_target(block.fields["target"], prefixes)
    except m.InvalidEntryError as fault:
        raise m.entry_error(f"{path}, line {block.lines['target']}", entry_id, str(fault)) from None
    return m.Entry(entry_id, place, m.SqlQuery(block.fields["source"].strip()), triples)
