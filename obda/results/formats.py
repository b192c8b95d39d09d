"""The W3C formats for SELECT and ASK results, written straight from rows, a batch at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from json.encoder import encode_basestring as _json_string
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

from obda.errors import DataError
from obda.mapping.model import Sort
from obda.mapping.shapes import Family
from obda.rdf import iri, xsd
from obda.rdf.iri import Names
from obda.rdf.terms import literal_suffix, quoted
from obda.results.blank_labels import label_for
from obda.results.decoding import Render, RowStyle

_NEEDS_CSV_QUOTES = re.compile(r'[",\r\n]').search
_NOT_IN_AN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0B\x0C\x0E-\x1F\uFFFE\uFFFF]")
_ESCAPED_IN_QUOTES = re.compile(r'[\x00-\x1F"\\]').search
_ESCAPED_IN_XML = re.compile(r"[\x00-\x1F&<>\uFFFE\uFFFF]").search
# Where the list separator is a semicolon, a cell also starts after one of those, or after a line break.
_FORMULA_START = re.compile(
    r"\A(?=[\t\r])|(?:\A|(?<=[;\r\n]))(?=(?:[^\S\r\n]|\"){0,99}[=+\-@\uFF1D\uFF0B\uFF0D\uFF20])"
)
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9.]+(?:[eE][+-]?[0-9]+)?").fullmatch
_XML_START = '<?xml version="1.0" encoding="UTF-8"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'


class Rows(NamedTuple):
    names: Sequence[str]
    always_binds_first: bool
    text: Callable[[RowStyle], Iterable[str]]
    """Gives the rows, a batch at a time."""


def turtle_cells(family: Family, texts: Sequence[str]) -> list[str]:
    if family.sort == Sort.BLANK:
        return [f"_:{label_for(text)}" for text in texts]
    if family.sort == Sort.LITERAL:
        suffix = literal_suffix(family.datatype, family.language)
        if _ESCAPED_IN_QUOTES("".join(texts)):
            return [quoted(text) + suffix for text in texts]
        return [f'"{text}"{suffix}' for text in texts]
    if _NOT_IN_AN_IRI.search("".join(texts)):  # Only where invalid IRIs are kept.
        texts = [_NOT_IN_AN_IRI.sub(lambda match: f"\\u{ord(match[0]):04X}", text) for text in texts]
    return [f"<{text}>" for text in texts]


def triple_style(are_constant: Sequence[bool], names: Names | None) -> RowStyle:
    """N-Triples or N-Quads; with `names`, Turtle. Only constants and datatypes get prefixes, which costs no time."""

    def with_prefixes(is_constant: bool, family: Family, texts: Sequence[str]) -> list[str]:
        assert names
        if family.sort == Sort.IRI and is_constant:
            written = {
                text: names.iri(text) if iri.is_valid(text) else turtle_cells(family, [text])[0] for text in set(texts)
            }
            return list(map(written.__getitem__, texts))
        cells, suffix = turtle_cells(family, texts), f"^^<{family.datatype}>"
        short = f"^^{names.iri(family.datatype)}"
        return (
            [cell[: -len(suffix)] + short if cell.endswith(suffix) else cell for cell in cells]
            if family.datatype
            else cells
        )

    renders: list[Render[str]] = [partial(with_prefixes, each) if names else turtle_cells for each in are_constant]
    return RowStyle("", renders, " ", " .\n", _ESCAPED_IN_QUOTES)


def _tsv(rows: Rows) -> Iterator[str]:
    yield "\t".join(f"?{name}" for name in rows.names) + "\n"
    yield from rows.text(RowStyle("", [turtle_cells] * len(rows.names), "\t", "\n", _ESCAPED_IN_QUOTES))


def _csv_cells(family: Family, texts: Sequence[str]) -> list[str]:
    if family.sort == Sort.BLANK:
        return turtle_cells(family, texts)
    return ['"' + text.replace('"', '""') + '"' if _NEEDS_CSV_QUOTES(text) else text for text in texts]


def _csv(rows: Rows) -> Iterator[str]:
    yield ",".join(rows.names) + "\r\n"
    if len(rows.names) != 1:
        yield from rows.text(RowStyle("", [_csv_cells] * len(rows.names), ",", "\r\n", _NEEDS_CSV_QUOTES))
        return

    def never_empty(family: Family, texts: Sequence[str]) -> list[str]:
        """Readers skip a line with nothing on it."""
        return [cell or '""' for cell in _csv_cells(family, texts)]

    yield from rows.text(RowStyle("", [never_empty], "", "\r\n", lambda _: True, unbound='""'))


def _spreadsheet_cells(family: Family, texts: Sequence[str]) -> list[str]:
    """An apostrophe keeps a spreadsheet from taking text for a formula. A number keeps its sign."""
    is_number = xsd.is_number(family.datatype)
    shown = turtle_cells(family, texts) if family.sort == Sort.BLANK else texts
    return [
        text if is_number and _PLAIN_NUMBER(text) else '"' + _FORMULA_START.sub("'", text).replace('"', '""') + '"'
        for text in shown
    ]


def _spreadsheet(rows: Rows) -> Iterator[str]:
    """CSV for opening, not for parsing. The byte-order mark makes Excel read it as UTF-8."""
    yield "\ufeff" + ",".join(rows.names) + "\r\n"
    yield from rows.text(RowStyle("", [_spreadsheet_cells] * len(rows.names), ",", "\r\n", lambda _: True, '""'))


def _json_cells(family: Family, texts: Sequence[str]) -> list[str]:
    kind = {Sort.IRI: "uri", Sort.BLANK: "bnode", Sort.LITERAL: "literal"}[family.sort]
    end = "}"
    if family.language:
        end = f',"xml:lang":{_json_string(family.language)}}}'
    elif family.sort == Sort.LITERAL and family.datatype != xsd.STRING:
        end = f',"datatype":{_json_string(family.datatype)}}}'
    values = map(label_for, texts) if family.sort == Sort.BLANK else texts
    return [f'{{"type":"{kind}","value":{value}{end}' for value in map(_json_string, values)]


def _within(before: str, render: Render[str], after: str) -> Render[str]:
    return lambda family, texts: [before + cell + after for cell in render(family, texts)]


def _json(rows: Rows) -> Iterator[str]:
    yield f'{{"head":{{"vars":[{",".join(map(_json_string, rows.names))}]}},"results":{{"bindings":['
    keys = [f",{_json_string(name)}:" for name in rows.names]
    keys[:1] = [key[1:] if rows.always_binds_first else key for key in keys[:1]]
    style = RowStyle(",\n{", [_within(key, _json_cells, "") for key in keys], "", "}", _ESCAPED_IN_QUOTES)
    # Each row and member comes after a comma. No value holds a line break, so the needless ones are easy to find.
    for number, batch in enumerate(rows.text(style)):
        text = batch if number else batch[1:]
        yield text if rows.always_binds_first else text.replace("\n{,", "\n{")
    yield "\n]}}\n"


def xml_text(text: str) -> str:
    if forbidden := _NOT_IN_XML.search(text):
        raise DataError(
            f"The value {text[:80]!r} holds U+{ord(forbidden[0]):04X}, which XML cannot. Use another format."
        )
    return escape(text, {"\r": "&#13;"})


def _xml_cells(family: Family, texts: Sequence[str]) -> list[str]:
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


def _xml(rows: Rows) -> Iterator[str]:
    variables = "".join(f"<variable name={quoteattr(name)}/>" for name in rows.names)
    yield f"{_XML_START}<head>{variables}</head>\n<results>\n"
    renders = [_within(f"<binding name={quoteattr(name)}>", _xml_cells, "</binding>") for name in rows.names]
    yield from rows.text(RowStyle("<result>", renders, "", "</result>\n", _ESCAPED_IN_XML))
    yield "</results>\n</sparql>\n"


SOLUTION_FORMATS: dict[str, Callable[[Rows], Iterator[str]]] = {
    "csv": _csv,
    "spreadsheet": _spreadsheet,
    "tsv": _tsv,
    "json": _json,
    "xml": _xml,
}
BOOLEAN_FORMATS = {
    "csv": "%s\r\n",
    "spreadsheet": "%s\r\n",
    "tsv": "%s\n",
    "json": '{"head":{},"boolean":%s}\n',
    "xml": _XML_START + "<head/>\n<boolean>%s</boolean>\n</sparql>\n",
}
