"""The W3C formats for SELECT and ASK results, written straight from rows, a batch at a time."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol
from xml.sax.saxutils import escape, quoteattr

from obda.errors import DataError
from obda.mapping.model import Sort
from obda.mapping.shapes import Family
from obda.rdf import xsd
from obda.rdf.terms import literal_suffix, quoted
from obda.results.blank_labels import label_for
from obda.results.decoding import Render

_json_string = json.JSONEncoder(ensure_ascii=False).encode
_NEEDS_CSV_QUOTES = re.compile(r'[",\r\n]').search
_NOT_IN_AN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0B\x0C\x0E-\x1F\uFFFE\uFFFF]")
_XML_START = '<?xml version="1.0" encoding="UTF-8"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'


class Batches(Protocol):
    def __call__(self, render: Render[str], unbound: str) -> Iterable[Iterable[tuple[str, ...]]]: ...


def turtle_cells(family: Family, texts: list[str]) -> list[str]:
    if family.sort == Sort.BLANK:
        return [f"_:{label_for(text)}" for text in texts]
    if family.sort == Sort.LITERAL:
        suffix = literal_suffix(family.datatype, family.language)
        return [quoted(text) + suffix for text in texts]
    if _NOT_IN_AN_IRI.search("".join(texts)):  # Only where invalid IRIs are kept.
        texts = [_NOT_IN_AN_IRI.sub(lambda match: f"\\u{ord(match[0]):04X}", text) for text in texts]
    return [f"<{text}>" for text in texts]


def _tsv(names: Sequence[str], batches: Batches) -> Iterator[str]:
    yield "\t".join(f"?{name}" for name in names) + "\n"
    for rows in batches(turtle_cells, ""):
        yield "\n".join([*map("\t".join, rows), ""])


def _csv_cells(family: Family, texts: list[str]) -> list[str]:
    if family.sort == Sort.BLANK:
        return turtle_cells(family, texts)
    return ['"' + text.replace('"', '""') + '"' if _NEEDS_CSV_QUOTES(text) else text for text in texts]


def _csv(names: Sequence[str], batches: Batches) -> Iterator[str]:
    yield ",".join(names) + "\r\n"
    empty = '""' if names else ""  # Readers skip a line with nothing on it.
    for rows in batches(_csv_cells, ""):
        yield "".join(f"{line or empty}\r\n" for line in map(",".join, rows))


def _json_cells(family: Family, texts: list[str]) -> list[str]:
    kind = {Sort.IRI: "uri", Sort.BLANK: "bnode", Sort.LITERAL: "literal"}[family.sort]
    end = "}"
    if family.language:
        end = f',"xml:lang":{_json_string(family.language)}}}'
    elif family.sort == Sort.LITERAL and family.datatype != xsd.STRING:
        end = f',"datatype":{_json_string(family.datatype)}}}'
    values = map(label_for, texts) if family.sort == Sort.BLANK else texts
    return [f'{{"type":"{kind}","value":{value}{end}' for value in map(_json_string, values)]


def _json(names: Sequence[str], batches: Batches) -> Iterator[str]:
    yield f'{{"head":{{"vars":{_json_string(list(names))}}},"results":{{"bindings":['
    keys = [f"{_json_string(name)}:" for name in names]
    separator = "\n"
    for rows in batches(_json_cells, ""):
        objects = (
            "{" + ",".join([key + cell for key, cell in zip(keys, row, strict=True) if cell]) + "}" for row in rows
        )
        if text := ",\n".join(objects):
            yield separator + text
            separator = ",\n"
    yield "\n]}}\n"


def xml_text(text: str) -> str:
    if forbidden := _NOT_IN_XML.search(text):
        raise DataError(
            f"The value {text[:80]!r} holds U+{ord(forbidden[0]):04X}, which XML cannot. Use another format."
        )
    return escape(text, {"\r": "&#13;"})


def _xml_cells(family: Family, texts: list[str]) -> list[str]:
    tag = {Sort.IRI: "uri", Sort.BLANK: "bnode", Sort.LITERAL: "literal"}[family.sort]
    attribute = ""
    if family.language:
        attribute = f" xml:lang={quoteattr(family.language)}"
    elif family.sort == Sort.LITERAL and family.datatype != xsd.STRING:
        attribute = f" datatype={quoteattr(family.datatype)}"
    return [
        f"<{tag}{attribute}>{value}</{tag}>"
        for value in map(label_for if family.sort == Sort.BLANK else xml_text, texts)
    ]


def _xml(names: Sequence[str], batches: Batches) -> Iterator[str]:
    variables = "".join(f"<variable name={quoteattr(name)}/>" for name in names)
    yield f"{_XML_START}<head>{variables}</head>\n<results>\n"
    starts = [f"<binding name={quoteattr(name)}>" for name in names]
    for rows in batches(_xml_cells, ""):
        bindings = (
            "".join(f"{start}{cell}</binding>" for start, cell in zip(starts, row, strict=True) if cell) for row in rows
        )
        yield "".join(f"<result>{result}</result>\n" for result in bindings)
    yield "</results>\n</sparql>\n"


SOLUTION_FORMATS: dict[str, Callable[[Sequence[str], Batches], Iterator[str]]] = {
    "csv": _csv,
    "tsv": _tsv,
    "json": _json,
    "xml": _xml,
}
BOOLEAN_FORMATS = {
    "csv": "%s\r\n",
    "tsv": "%s\n",
    "json": '{"head":{},"boolean":%s}\n',
    "xml": _XML_START + "<head/>\n<boolean>%s</boolean>\n</sparql>\n",
}
