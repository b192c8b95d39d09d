"""DuckDB's queries for reading Parquet and CSV files.

DuckDB's own guess at a CSV column's type can change its values: `NO` becomes false, `12E3` becomes 12000, and a long
number loses digits. So each column is read as text, and gets a type only if all its values are plainly of that type.
"""

import glob
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

from obda.adapters.csv_files import Layout, layout_of, write_clean_copy
from obda.errors import DatabaseError
from obda.files import Stamp, note, stamp
from obda.relational.identifiers import Identifier, without_ascii_case

_SAMPLED_ROWS = 1_000
_DAY, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d:\d\d(\.\d{1,6}0*)?"
_MOMENT = rf"{_DAY}[ T]({_CLOCK}|\d\d:\d\d)"
_PLAIN_FORMS = {
    "BIGINT": r"0|-?[1-9]\d*",
    "HUGEINT": r"0|-?[1-9]\d*",
    "DECIMAL(28, 9)": r"-?(0|[1-9]\d*)(\.\d{1,9})?",
    "DOUBLE": r"-?(0|0\.0*\d{1,17}|[1-9][\d.]{0,17})([eE][+-]\d\d?\d?)?|-?\d\.\d{1,16}[eE]\d\d?",
    "BOOLEAN": r"(?i:true|false)",
    "DATE": _DAY,
    "TIME": _CLOCK,
    "TIMESTAMP": _MOMENT,
    "TIMESTAMPTZ": rf"{_DAY}[ T]{_CLOCK}(Z|[+-]\d\d(:?\d\d)?)",
}
"""A column gets the first type that fits."""

Run = Callable[[str], list[Any]]


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _listed(paths: Iterable[Path]) -> str:
    """DuckDB takes each for a pattern."""
    return f"[{', '.join(quoted(glob.escape(str(path))) for path in paths)}]"


def parquet_query(paths: Sequence[Path]) -> str:
    return f"SELECT * FROM read_parquet({_listed(paths)}, union_by_name = true)"


class CsvFiles:
    def __init__(self, run: Run, scratch: Path) -> None:
        self._run = run
        self._scratch = scratch
        self._copied: dict[Path, Stamp] = {}

    def query(self, paths: Sequence[Path], declared: Mapping[str, str]) -> str:
        """`declared` gives the SQL types of some columns. Every row is read."""
        if (layout := layout_of(paths[0])).encoding == "utf-8":
            try:
                return _typed(_reader(paths, layout, declared), declared, self._run)
            except DatabaseError as cause:
                if re.match("DuckDB says: (Binder|Catalog|Conversion|Parser) Error", str(cause)):  # About `declared`.
                    raise
        return _typed(_reader(list(map(self._copy, paths)), Layout(), declared), declared, self._run)

    def _copy(self, path: Path) -> Path:
        note(path)
        self._copied[path] = stamp(path)
        copy = self._scratch / f"{uuid4()}.csv"
        write_clean_copy(path, copy)
        return copy

    def check_copies(self) -> None:
        for path in (path for path, as_copied in self._copied.items() if stamp(path) != as_copied):
            raise DatabaseError(f"{path} has changed, and obda reads a copy of it. Connect again.")


def _reader(paths: Sequence[Path], layout: Layout, declared: Mapping[str, str]) -> str:
    types = ", ".join(f"{quoted(name)}: {quoted(type_)}" for name, type_ in declared.items())
    return (
        f"read_csv({_listed(paths)}, header = true, all_varchar = true, skip = {layout.lines_before_header}, "
        f"""delim = {quoted(layout.delimiter)}, comment = '', quote = '"', escape = '"'"""
        + (f", types = {{{types}}})" if types else ")")
    )


def _typed(file: str, declared: Iterable[str], run: Run) -> str:
    names = [name for name, *_ in run(f"DESCRIBE SELECT * FROM {file}")]
    given = set(map(without_ascii_case, declared))
    types = {name: list(_PLAIN_FORMS) * (without_ascii_case(name) not in given) for name in names}

    def narrow(rows: str, tried: Mapping[str, Sequence[str]], checked: Iterable[str] = ()) -> set[str]:
        """Drop the types that some value does not fit. Gives the columns that have no value."""
        pairs = [(name, type_) for name, own in tried.items() for type_ in own]
        tests = [f"BOOL_AND({_fits(*pair)})" for pair in pairs]
        counts = [f"COUNT({Identifier(name, True)})" for name in checked]
        (results,) = run(f"SELECT {', '.join([*tests, *counts, 'COUNT(*)'])} FROM {rows}")
        for (name, type_), fits in zip(pairs, results, strict=False):
            if fits is False:
                types[name].remove(type_)
        return {name for (name, _), fits in zip(pairs, results, strict=False) if fits is None}

    # A sample rules most types out, so that all the rows are tested for just one.
    narrow(f"(SELECT * FROM {file} LIMIT {_SAMPLED_ROWS})", types)
    likely = {name: own[:1] for name, own in types.items()}
    empty = narrow(file, likely, checked=names)
    if others := {name: own for name, own in types.items() if own and own[:1] != likely[name]}:
        narrow(file, others)
    columns = (_read_as(name, own[0] if own and name not in empty else None) for name, own in types.items())
    return f"SELECT {', '.join(columns)} FROM {file}"


def _is_plain(column: Identifier, type_: str) -> str:
    return f"REGEXP_FULL_MATCH({column}, ' *({_PLAIN_FORMS[type_]}) *')"


def _fits(name: str, type_: str) -> str:
    """NULL for an empty field."""
    column = Identifier(name, quoted=True)
    is_valid = f"TRY_CAST({column} AS {type_}) IS NOT NULL"
    return f"CASE WHEN {_is_plain(column, type_)} THEN {is_valid} WHEN {column} IS NOT NULL THEN FALSE END"


def _read_as(name: str, type_: str | None) -> str:
    """The file may change later, and a cast would round a value that no longer fits."""
    column = Identifier(name, quoted=True)
    if type_ is None:
        return str(column)
    error = quoted(f"the column {name} of a CSV file has changed, and no longer holds only {type_}. Connect again.")
    return f"CASE WHEN NOT {_is_plain(column, type_)} THEN ERROR({error}) ELSE {column}::{type_} END AS {column}"
