"""Reads the `.obda` format that Ontop and its Protégé plugin write."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from obda.errors import MappingError, Place, nearest, report, suggestion
from obda.mapping import model as m
from obda.mapping.native_target import parse_target
from obda.rdf.vocabulary import STANDARD_PREFIXES

SECTION = re.compile(r"^[ \t]*\[(\w+Declaration)\]", re.MULTILINE)
_KEYS = ("mappingId", "target", "source")
_PREFIX = re.compile(r"([^\s:]*):\s*<?([^\s<>]+)>?(?:\s+[#;].*)?")


@dataclass
class _Block:
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)


def read_native(text: str, path: Path) -> m.Mapping:
    prefixes: dict[str, str] = {}
    declared: dict[str, str] = {}
    body: list[tuple[int, str]] = []
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        content = line.strip()
        if header := SECTION.match(line):
            section = header[1]
        elif section == "MappingDeclaration":
            if content == "]]":
                section = ""
            elif body or content not in ("@collection [[", "[["):
                body.append((number, line))
        elif not content or content.startswith((";", "#")):
            continue
        elif section == "SourceDeclaration":
            key, value = [*content.split(None, 1), ""][:2]
            declared[key] = value
        elif section == "PrefixDeclaration":
            if prefix := _PREFIX.fullmatch(content):
                prefixes[prefix[1]] = prefix[2]
            else:
                _report(path, number, "expected a prefix and its IRI. Write them as: ex: http://example.org/")
        elif not section:
            _report(path, number, "this line is outside [PrefixDeclaration] and [MappingDeclaration].")
    if section == "MappingDeclaration":
        _report(path, None, "[MappingDeclaration] is never closed. Is the file cut short? End it with a line ]].")
    blocks = list(_blocks(body, path))
    if not blocks:
        raise MappingError(f"{path}: there is no mapping in this file. They go under [MappingDeclaration].")
    return m.Mapping(tuple(_entry(block, path, STANDARD_PREFIXES | prefixes) for block in blocks), prefixes, declared)


def _report(path: Path, line: int | None, problem: str) -> None:
    report(MappingError(f"{Place(path, line)}: {problem}"))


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
            # Comments and gaps leave empty lines, so that each line keeps its number.
            block.fields[key] += "\n" * (number - block.lines[key] - block.fields[key].count("\n")) + line
        else:
            _report(path, number, f"expected mappingId, target or source.{suggestion(word, _KEYS)}")
            if block and (meant := nearest(word, _KEYS)):  # Going on as if it were that spares a second report.
                key = meant
                block.fields[key], block.lines[key] = rest, number
        after_gap = False
    if block:
        yield block


def _entry(block: _Block, path: Path, prefixes: dict[str, str]) -> m.Entry:
    """After a fault that was gathered, it has what could be read."""
    entry_id, target, sql = (block.fields.get(key, "") for key in _KEYS)
    source = m.SqlQuery(sql.strip(), block.lines.get("source"))
    entry = m.Entry(entry_id.strip() or "without an id", Place(path, block.line), source, ())
    if missing := [key for key in _KEYS if not block.fields.get(key, "").strip()]:
        report(entry.error(f"it has no {missing[0]}. Each mapping needs a mappingId, a target and a source."))
    try:
        return replace(entry, triples=parse_target(target, prefixes, block.lines.get("target", block.line)))
    except m.InvalidEntryError as fault:
        report(entry.error(fault))
        return entry
