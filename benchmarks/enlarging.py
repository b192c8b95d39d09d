"""Ten times the rows: copies with shifted keys, so that foreign keys and joins on values hold inside each copy."""

import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

import psycopg

from benchmarks.databases import Databases
from benchmarks.workloads import COPIES


class _Keys(NamedTuple):
    numbers: str
    """A pattern for the names of columns that get `step` added."""
    step: int
    names: str = ""
    """A pattern for those that get a suffix: names that are unique, are joined on, or tell things apart."""


_KEYS = {
    "lubm": _Keys(r"\w*uniid|universityid|underd|masterd|docd", 1000),
    "npd": _Keys(
        r"\w*Npdid\w*|\w+_id|prlTask(Ref)?ID|fclBelongsToS",
        100_000_000,
        r"(baa|cmpLong|cmpShort|dsc|fcl|fld|lsu|prl|sea|seaSurvey|wlb|wlbWellbore)Name|seaCompanyReported"
        r"|wlb(Well|DrillingOperator|DiskosWellOperator|ProductionLicence|FormationAtTd|FormationWithHc\d)",
    ),
}


def enlarge_postgres(workload: str, databases: Databases) -> None:
    keys = _KEYS[workload]
    with psycopg.connect(databases.postgres) as connection:
        columns = connection.execute(
            "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = current_schema() "
            "ORDER BY table_name, ordinal_position"
        ).fetchall()
        foreign_keys = connection.execute(
            "SELECT conrelid::regclass, conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'f'"
        ).fetchall()
        # Adding a key again checks it in one join, and not row by row.
        for table, name, _ in foreign_keys:
            connection.execute(f'ALTER TABLE {table} DROP CONSTRAINT "{name}"')
        for table, column in columns:
            if re.fullmatch(keys.names, column):  # Room for the suffix.
                connection.execute(f'ALTER TABLE "{table}" ALTER "{column}" TYPE VARCHAR(255)')
        for statement in _statements(keys, columns):
            connection.execute(statement)
        for table, name, definition in foreign_keys:
            connection.execute(f'ALTER TABLE {table} ADD CONSTRAINT "{name}" {definition}')


def enlarge_sqlite(workload: str, databases: Databases) -> None:
    with closing(sqlite3.connect(databases.sqlite_file)) as connection:
        columns = connection.execute(
            "SELECT t.name, c.name FROM sqlite_master AS t, pragma_table_info(t.name) AS c "
            "WHERE t.type = 'table' ORDER BY t.name, c.cid"
        ).fetchall()
    databases.on_sqlite("; ".join([*_statements(_KEYS[workload], columns), "ANALYZE"]))


def _statements(keys: _Keys, columns: Iterable[tuple[str, str]]) -> Iterator[str]:
    tables = defaultdict(list)
    for table, column in columns:
        tables[table].append(column)
    for table, names in tables.items():
        # A table without such keys, like the totals for each year, is shared by all the copies.
        if any(re.fullmatch(f"{keys.numbers}|{keys.names}", name) for name in names):
            yield f'CREATE TEMPORARY TABLE original AS SELECT * FROM "{table}"'
            for copy in range(1, COPIES):
                values = ", ".join(_shifted(keys, name, copy) for name in names)
                yield f'INSERT INTO "{table}" SELECT {values} FROM original'
            yield "DROP TABLE original"


def _shifted(keys: _Keys, name: str, copy: int) -> str:
    column = f'"{name}"'
    if re.fullmatch(keys.numbers, name):
        return f"{column} + {copy * keys.step}"
    if re.fullmatch(keys.names, name):
        return f"CASE WHEN {column} = '' THEN '' ELSE {column} || '~{copy}' END"
    return column
