"""Sets the sample up. It only makes new files: for a database server it writes a script, which the user runs."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from sqlglot import exp

from obda.demo.generator import generate
from obda.errors import ConfigurationError

DATABASE = "sample.db"
_ROWS_IN_AN_INSERT = 500


def sample_folder() -> Path:
    """The wheel carries the files inside this package; a checkout has them at its root."""
    packaged = Path(__file__).with_name("sample_db")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "sample_db"


def schema() -> str:
    return (sample_folder() / "schema.sql").read_text(encoding="utf-8")


def copy_files(folder: Path) -> None:
    source = sample_folder()
    files = {folder / p.relative_to(source): p.read_bytes() for p in source.rglob("*.*") if p.name != DATABASE}
    try:
        for target, content in files.items():
            if target.exists() and target.read_bytes() != content:
                raise ConfigurationError(f"{target} exists and differs from the sample's. Choose another folder.")
        for target, content in files.items():
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content)
    except OSError as cause:
        raise ConfigurationError(f"{folder}: cannot be written: {cause.strerror}.") from None


def create_sqlite(path: Path, scale: int = 1, seed: int = 1) -> None:
    partial = path.with_name(f".{path.name}.part")
    partial.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(partial)) as database:
            database.executescript(schema())
            for table, rows in _chunks(scale, seed):
                database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
            database.execute("ANALYZE")
            database.commit()
        partial.rename(path)
    except sqlite3.Error as cause:
        raise ConfigurationError(f"{path}: cannot be written: {cause}.") from None
    finally:
        partial.unlink(missing_ok=True)


def script(scale: int = 1, seed: int = 1) -> Iterator[str]:
    """SQL that creates and fills the tables, on PostgreSQL or SQLite."""
    yield f"BEGIN;\n\n{schema()}\n"
    for table, rows in _chunks(scale, seed):
        yield f"INSERT INTO {table} {exp.values(rows).sql()};\n"
    yield "\nCOMMIT;\nANALYZE;\n"


def _chunks(scale: int, seed: int) -> Iterator[tuple[str, list[tuple[object, ...]]]]:
    for table, rows in generate(scale, seed):
        while chunk := list(islice(rows, _ROWS_IN_AN_INSERT)):
            yield table, chunk
