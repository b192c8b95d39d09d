"""Where commands write: files, pipes and terminals."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obda.writing import write_file

if TYPE_CHECKING:
    from obda.api.result import Result
    from obda.rdf.iri import Names

_CONTROL = re.compile(r"[\x00-\x08\x0B-\x1F\x7F-\x9F]")
_ROWS_IN_A_TABLE = 1_000  # A table is laid out whole, so a long answer is shown as several.


def printable(text: str) -> str:
    """Control characters in data must not steer the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def report(level: str, message: str) -> None:
    print(f"{level}: {printable(message)}", file=sys.stderr)


def write(pieces: Iterable[str], path: Path | None) -> None:
    """UTF-8, to the file or else to standard output."""
    if path is None or str(path) == "-":
        on_terminal = sys.stdout.isatty()
        for piece in pieces:
            sys.stdout.buffer.write((printable(piece.replace("\r\n", "\n")) if on_terminal else piece).encode())
        sys.stdout.buffer.flush()
        return
    write_file(path, pieces)


def write_report(text: str, as_dict: Callable[[], object], format: str, path: Path | None) -> None:
    write([json.dumps(as_dict(), indent=2, ensure_ascii=False) if format == "json" else text, "\n"], path)


def table(result: Result, names: Names, most: int | None = None) -> Iterator[str]:
    """The answer for people to read. With `most`, the rows past it are only counted."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if result.type == "ASK":
        yield f"{str(bool(result)).lower()}\n"
        return
    console = Console(color_system=None, width=None if sys.stdout.isatty() else 10_000)
    rows = iter(result)
    shown = islice(rows, most)
    count = 0
    while page := list(islice(shown, _ROWS_IN_A_TABLE)):
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for variable in result.vars:
            grid.add_column(Text(str(variable)), overflow="fold")
        for row in page:
            grid.add_row(*(Text(printable(_cell(term, names))) for term in row))
        with console.capture() as captured:
            console.print(grid)
        yield "".join(f"{line.rstrip()}\n" for line in captured.get().splitlines())
        count += len(page)
    more = sum(1 for _ in rows)
    yield f"({count + more:,} row{'' if count + more == 1 else 's'}{f', the first {count} shown' if more else ''})\n"


def _cell(term: Any, names: Names) -> str:
    import rdflib

    if isinstance(term, rdflib.URIRef):
        return names.iri(str(term))
    if isinstance(term, rdflib.Literal):
        return f"{term!s}@{term.language}" if term.language else str(term)
    return "" if term is None else f"_:{term}"
