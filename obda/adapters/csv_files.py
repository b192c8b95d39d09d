"""How a CSV file is laid out, and a clean copy of one that an engine refuses."""

import csv
import gzip
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, cast

from obda.errors import DatabaseError
from obda.files import encoding_of

_HEADER_BYTES = 1 << 16
_UNDECODED = re.compile("[\udc80-\udcff]")


class Layout(NamedTuple):
    encoding: str = "utf-8"
    delimiter: str = ","
    lines_before_header: int = 0


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            yield cast(IO[bytes], file)
    except (OSError, EOFError, UnicodeError, LookupError) as cause:
        raise DatabaseError(f"{getattr(cause, 'strerror', None) or cause}.") from None


def layout_of(path: Path) -> Layout:
    """The header decides. Going by all lines would take a file with one uneven line for a single column."""
    with _opened(path) as file:
        start = file.read(_HEADER_BYTES)
        encoding = encoding_of(start)
        lines = re.split("\r\n|\r|\n", re.sub('"[^"]*"', "field", start.decode(encoding, "ignore")).lstrip("\ufeff"))
    stated = re.fullmatch("sep=(.)", lines[0])  # As Excel reads it.
    position = next((n for n, line in enumerate(lines) if line.strip() and n >= bool(stated)), 0)
    return Layout(encoding, stated[1] if stated else max(",\t;|", key=lines[position].count), position)


def write_clean_copy(path: Path, target: Path) -> None:
    """In the default layout, with one kind of line end, and no blank lines. A line that does not fit is an error."""
    layout = layout_of(path)
    with _opened(path) as file, target.open("w", encoding="utf-8", newline="") as copy:
        text = io.TextIOWrapper(file, layout.encoding, "surrogateescape", newline="")
        lines = (line.lstrip("\ufeff") if number == 0 else line for number, line in enumerate(text))
        records, writer = csv.reader(lines, delimiter=layout.delimiter, strict=True), csv.writer(copy)
        line, width = 1, 0

        def fault(problem: str) -> DatabaseError:
            return DatabaseError(f"In {path.name}, line {line} {problem}.")

        try:
            for record in records:
                if any(map(_UNDECODED.search, record)):
                    raise fault("is not valid UTF-8. Save the file as UTF-8")
                if line > layout.lines_before_header and (len(record) == width or "".join(record).strip(" \t\x1a")):
                    width = width or len(record)
                    if len(record) != width:
                        raise fault(f"has {len(record)} field{'s' * (len(record) > 1)}, but the header has {width}")
                    writer.writerow(record)
                line = records.line_num + 1
        except csv.Error:
            raise fault("has a quote that is not closed, or not at the end of its field") from None
