"""PostgreSQL 14 and newer, through psycopg 3."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import psycopg
from sqlalchemy import URL, Engine, create_engine

from obda.adapters.base import BATCH_ROWS, Batch, Database, Deadline
from obda.errors import DatabaseError, Error, LimitError
from obda.rdf import iri, xsd
from obda.relational.catalog import Identifier
from obda.relational.dialect import Dialect
from obda.relational.kinds import ColumnType, Kind
from obda.relational.plan import ForeignKey, Table

_PLAIN_TYPES = {
    "int2": Kind.INTEGER,
    "int4": Kind.INTEGER,
    "int8": Kind.INTEGER,
    "numeric": Kind.DECIMAL,
    "float8": Kind.DOUBLE,
    "bool": Kind.BOOLEAN,
    "date": Kind.DATE,
    "time": Kind.TIME,
    "timestamp": Kind.DATETIME,
    "timestamptz": Kind.INSTANT,
    "bytea": Kind.BINARY,
    "uuid": Kind.UUID,
}
_SQL_TYPES = {
    Kind.TEXT: "TEXT",
    Kind.INTEGER: "BIGINT",
    Kind.DECIMAL: "NUMERIC",
    Kind.DOUBLE: "DOUBLE PRECISION",
    Kind.BOOLEAN: "BOOLEAN",
    Kind.DATE: "DATE",
    Kind.TIME: "TIME",
    Kind.DATETIME: "TIMESTAMP",
    Kind.INSTANT: "TIMESTAMPTZ",
    Kind.UUID: "UUID",
}
# Read as text, because Python's types lack values that PostgreSQL has, such as the date 'infinity'.
_LOADED_AS_TEXT = ("date", "time", "timestamp", "timestamptz", "uuid")
_NAME_BYTES = 63


def _whole(pattern: str) -> str:
    return "'^(?:" + pattern.replace("'", "''") + ")$'"


def _percent_encoded(unreserved: str) -> str:
    return f"""CASE WHEN :a ~ '^[A-Za-z0-9._~-]*$' THEN :a ELSE (
        SELECT STRING_AGG(
            CASE WHEN c ~ '[{unreserved}]' THEN c
            ELSE UPPER(REGEXP_REPLACE(ENCODE(CONVERT_TO(c, 'UTF8'), 'hex'), '(..)', '%\\1', 'g')) END,
            '' ORDER BY n)
        FROM UNNEST(STRING_TO_ARRAY(:a, NULL)) WITH ORDINALITY AS characters(c, n)) END"""


class PostgresDialect(Dialect):
    title = "PostgreSQL"
    sqlglot_name = "postgres"
    typed_constants = {  # noqa: RUF012
        **{kind: f"CAST(:a AS {name})" for kind, name in _SQL_TYPES.items()},
        Kind.BINARY: "DECODE(:a, 'hex')",
    }
    indexed_readings = frozenset({"collated", "padded"})
    functions = {  # noqa: RUF012
        # Readings
        "collated": 'CAST(:a AS TEXT) COLLATE "C"',
        "printed": 'CAST(:a AS TEXT) COLLATE "C"',
        "padded": "TEXTIN(BPCHAROUT(:a))",  # A cast would strip the padding, which R2RML keeps.
        "real": "CAST(CAST(:a AS TEXT) AS DOUBLE PRECISION)",  # 70.22, not 70.22000122070312.
        "zoned_time": "CAST(CAST(:a AT TIME ZONE 'UTC' AS TIME) AS TEXT) || 'Z'",
        # Terms
        "lexical": "CAST(:a AS TEXT)",
        "lexical:decimal": "CAST(TRIM_SCALE(:a) AS TEXT)",
        "lexical:double": r"""CASE WHEN :a = 0 THEN '0.0E0'
            WHEN CAST(:a AS TEXT) ~ '[NI]' THEN REPLACE(CAST(:a AS TEXT), 'Infinity', 'INF')
            ELSE REGEXP_REPLACE(
                TO_CHAR(CAST(CAST(:a AS TEXT) AS NUMERIC), '9.9999999999999999EEEE'),
                '^ ?(-?[0-9][.](?:[0-9]*[1-9]|0))0*e(?:[+]|(-))0?([0-9]+)$', '\1E\2\3') END""",
        "lexical:datetime": "REPLACE(CAST(:a AS TEXT), ' ', 'T')",
        "lexical:instant": "REPLACE(CAST(:a AT TIME ZONE 'UTC' AS TEXT), ' ', 'T') || 'Z'",
        "lexical:binary": "UPPER(ENCODE(:a, 'hex'))",
        "escape": _percent_encoded(iri.UNRESERVED),
        "resolve": f"CASE WHEN :a ~ '^{iri.SCHEME}' THEN :a ELSE :b || :a END",
        "matches": ":a ~ :b",
        "as_decimal": "CAST(:a AS NUMERIC)",
        "double_as_decimal": "CAST(CAST(:a AS TEXT) AS NUMERIC)",
        "parse_integer": f"CASE WHEN :a ~ {_whole(xsd.PATTERNS[xsd.INTEGER])} THEN CAST(CAST(:a AS TEXT) AS NUMERIC) END",
        "parse_decimal": f"CASE WHEN :a ~ {_whole(xsd.PATTERNS[xsd.DECIMAL])} THEN CAST(CAST(:a AS TEXT) AS NUMERIC) END",
    }

    def fold(self, identifier: str) -> str:
        return identifier.encode().lower().decode()  # Only ASCII letters fold.

    def can_store(self, text: str) -> bool:
        return "\0" not in text


_RELATIONS = """
    SELECT c.oid, n.nspname, c.relname, pg_table_is_visible(c.oid), n.nspname IN ('pg_catalog', 'information_schema'),
           c.relkind = 'p' OR (c.relkind IN ('r', 'm') AND NOT c.relhassubclass),
           c.relrowsecurity
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')"""
_COLUMNS = """
    WITH RECURSIVE typed AS (
        SELECT attnum, attname, attnotnull, attcollation, atttypmod, atttypid FROM pg_attribute
        WHERE attrelid = %(oid)s AND attnum > 0 AND NOT attisdropped
        UNION ALL
        SELECT attnum, attname, attnotnull, attcollation, t.typtypmod, t.typbasetype
        FROM typed JOIN pg_type t ON t.oid = atttypid AND t.typtype = 'd')
    SELECT attnum, attname, t.typname, atttypmod, NULLIF(NULLIF(attcollation, 0), 100),
           attnotnull AND NOT EXISTS (
               SELECT FROM pg_constraint
               WHERE conrelid = %(oid)s AND contype = 'n' AND conkey = ARRAY[attnum] AND NOT convalidated)
    FROM typed JOIN pg_type t ON t.oid = atttypid AND t.typtype <> 'd' ORDER BY attnum"""
_KEYS = """
    SELECT (indkey::int2[])[0:indnkeyatts - 1] FROM pg_index
    WHERE indrelid = %(oid)s AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
    ORDER BY indnkeyatts, indexrelid"""
_FOREIGN_KEYS = """
    SELECT confrelid,
           ARRAY(SELECT attname::text FROM unnest(conkey) WITH ORDINALITY k(number, position)
                 JOIN pg_attribute ON attrelid = conrelid AND attnum = number ORDER BY position),
           ARRAY(SELECT attname::text FROM unnest(confkey) WITH ORDINALITY k(number, position)
                 JOIN pg_attribute ON attrelid = confrelid AND attnum = number ORDER BY position)
    FROM pg_constraint c
    WHERE conrelid = %(oid)s AND contype = 'f' AND convalidated
      -- A key to a partitioned table is repeated for each partition, and holds for none of them alone.
      AND NOT EXISTS (SELECT FROM pg_constraint p WHERE p.oid = c.conparentid AND p.confrelid <> c.confrelid)
      AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = c.oid AND tgenabled NOT IN ('O', 'A'))
    ORDER BY conname"""


class _Relation(NamedTuple):
    oid: int
    schema: str
    name: str
    on_search_path: bool
    is_system: bool
    enforces_constraints: bool
    """Not so for a view, a foreign table, or a table that others inherit from: its constraints skip their rows."""
    hides_rows: bool

    @property
    def shortest_name(self) -> tuple[str, ...]:
        return (self.name,) if self.on_search_path else (self.schema, self.name)


class Postgres(Database):
    dialect = PostgresDialect()
    driver_error = psycopg.Error

    def __init__(self, engine: Engine, owns_engine: bool) -> None:
        super().__init__(engine, owns_engine)
        self._tables: dict[int, Table] = {}
        with self._cursor(Deadline()) as cursor:
            self._relations = {row[0]: _Relation(*row) for row in cursor.execute(_RELATIONS)}
            self._database_name = cursor.connection.info.dbname

    @cached_property
    def _by_name(self) -> dict[tuple[str, ...], _Relation]:
        return {
            name: relation
            for relation in self._relations.values()
            for name in (
                relation.shortest_name,
                (relation.schema, relation.name),
                (self._database_name, *relation[1:3]),
            )
        }

    @contextmanager
    def _cursor(self, deadline: Deadline) -> Iterator[psycopg.Cursor[Any]]:
        """In a read-only transaction that is rolled back, so its settings never reach the pool."""
        with self.connection(deadline) as connection, connection.transaction(force_rollback=True):
            cursor = psycopg.Cursor(connection, row_factory=psycopg.rows.tuple_row)
            text = cursor.adapters.get_loader(cursor.adapters.types["text"].oid, psycopg.pq.Format.TEXT)
            assert text is not None
            for name in _LOADED_AS_TEXT:
                cursor.adapters.register_loader(name, text)
            # Compiling a large union takes far longer than running it, so JIT is off.
            settings = ["DateStyle = ISO", "extra_float_digits = 1", "standard_conforming_strings = on", "jit = off"]
            if (remaining := deadline.remaining()) is not None:
                settings.append(f"statement_timeout = {min(max(math.ceil(remaining * 1000), 1), 2**31 - 1)}")
            cursor.execute("; SET LOCAL ".join(["SET TRANSACTION READ ONLY", *settings]), prepare=False)
            with cursor:
                yield cursor

    def batches(self, sql: str, deadline: Deadline) -> Generator[Batch, None, None]:
        # Unlike a server-side cursor, a stream lets the server plan for all rows, and in parallel.
        size = BATCH_ROWS if psycopg.capabilities.has_stream_chunked() else 1
        with self._cursor(deadline) as cursor, closing(cursor.stream(sql, size=size)) as rows:
            while batch := list(islice(rows, BATCH_ROWS)):
                yield batch

    def explain(self, sql: str, analyze: bool, deadline: Deadline) -> str:
        command = "EXPLAIN ANALYZE " if analyze else "EXPLAIN "
        return "\n".join(line for batch in self.batches(command + sql, deadline) for (line,) in batch)

    def translate_error(self, error: Exception, deadline: Deadline) -> Error:
        assert isinstance(error, psycopg.Error)
        if isinstance(error, psycopg.errors.QueryCanceled) and deadline.has_passed():
            return deadline.error()
        message = " ".join(filter(None, [f"{error.diag.message_primary or error}.", error.diag.message_hint]))
        if (error.sqlstate or "").startswith("54"):
            return LimitError(f"The query is past a limit of PostgreSQL: {message}")
        return DatabaseError(f"PostgreSQL says: {message}")

    def same_name(self, written: Identifier, actual: str) -> bool:
        return self._meant(written) == actual

    def _meant(self, written: Identifier) -> str:
        name = written.name if written.quoted else self.dialect.fold(written.name)
        return name.encode()[:_NAME_BYTES].decode(errors="ignore")

    def table_names(self) -> list[tuple[str, ...]]:
        return [relation.shortest_name for relation in self._relations.values() if not relation.is_system]

    def table(self, name: Sequence[Identifier]) -> Table | None:
        relation = self._by_name.get(tuple(map(self._meant, name)))
        if relation is not None and relation.oid not in self._tables:
            with self._cursor(Deadline()) as cursor:
                self._load_with_parents(relation, cursor)
        return self._tables[relation.oid] if relation else None

    def _load_with_parents(self, first: _Relation, cursor: psycopg.Cursor[Any]) -> None:
        self._tables[first.oid] = _read_table(first, cursor)
        queue = [first]
        for relation in queue:
            table = self._tables[relation.oid]
            keys = (
                cursor.execute(_FOREIGN_KEYS, {"oid": relation.oid}).fetchall() if relation.enforces_constraints else []
            )
            for oid, columns, targets in keys:
                parent = self._relations.get(oid)
                if parent is None or parent.hides_rows or not parent.enforces_constraints:
                    continue
                if oid not in self._tables:
                    self._tables[oid] = _read_table(parent, cursor)
                    queue.append(parent)
                types = [(table.types[c], self._tables[oid].types[t]) for c, t in zip(columns, targets, strict=True)]
                # Under another collation, a child may differ from its parent in letter case.
                if all(own == other and own.reading != "collated" for own, other in types):
                    table.foreign_keys.append(ForeignKey(tuple(columns), self._tables[oid], tuple(targets)))

    def describe(self, sql: str) -> list[tuple[str, ColumnType]]:
        with self._cursor(Deadline()) as cursor:
            # Binary results need the extended protocol, which runs one statement and no more.
            columns = cursor.execute(f"SELECT * FROM ({sql}) AS source LIMIT 0", binary=True).description or []
            oids = [column.type_code for column in columns]
            names = dict(cursor.execute("SELECT oid, typname FROM pg_type WHERE oid = ANY(%s)", [oids]).fetchall())
            aliases = [f"c{number}" for number in range(len(columns))]
            probes = (
                f"NULLIF(pg_collation_for({alias}), '\"default\"')" if names[oid] in ("text", "varchar") else "NULL"
                for alias, oid in zip(aliases, oids, strict=True)
            )
            collations = cursor.execute(
                f"SELECT {', '.join(probes)} FROM (SELECT * FROM ({sql}) AS source LIMIT 0) "
                f"AS source({', '.join(aliases)}) RIGHT JOIN (SELECT) AS one ON TRUE"
            ).fetchall()[0]
            return [
                (column.name, _column_type(names[column.type_code], column.display_size, collation))
                for column, collation in zip(columns, collations, strict=True)
            ]


def _read_table(relation: _Relation, cursor: psycopg.Cursor[Any]) -> Table:
    columns = cursor.execute(_COLUMNS, {"oid": relation.oid}).fetchall()
    types = {name: _column_type(type_name, size, collation) for _, name, type_name, size, collation, _ in columns}
    if not relation.enforces_constraints:
        return Table(relation.shortest_name, types)
    names = {number: name for number, name, *_ in columns}
    keys = (frozenset(names[number] for number in key) for (key,) in cursor.execute(_KEYS, {"oid": relation.oid}))
    return Table(
        relation.shortest_name,
        types,
        frozenset(name for _, name, *_, not_null in columns if not_null),
        tuple(key for key in dict.fromkeys(keys) if all(types[name].reading != "zoned_time" for name in key)),
    )


def _column_type(name: str, size: int | None, collation: object) -> ColumnType:
    """`collation` is None for the database's default, under which equal strings are identical."""
    stored_as = f"{name} {size} {collation}"
    if name in _PLAIN_TYPES:
        return ColumnType(_PLAIN_TYPES[name])
    if name in ("text", "varchar") and collation is None:
        return ColumnType(Kind.TEXT)
    if name == "float4":
        return ColumnType(Kind.DOUBLE, "real")
    if name == "timetz":
        return ColumnType(Kind.TEXT, "zoned_time", xsd.TIME)
    reading = {"text": "collated", "varchar": "collated", "citext": "collated", "bpchar": "padded"}.get(name, "printed")
    return ColumnType(Kind.TEXT, reading, stored_as=stored_as)


def connect(url: URL, engine: Engine | None, _folder: Path) -> Postgres:
    if engine is not None and engine.driver == "psycopg":
        return Postgres(engine, owns_engine=False)
    defaults = {"client_encoding": "utf8", "connect_timeout": "10", "application_name": "obda"}
    url = url.set(drivername="postgresql+psycopg", query={**defaults, **url.query})
    # An open result holds a connection, so a bounded pool could make nested queries wait for ever.
    return Postgres(create_engine(url, max_overflow=-1, pool_pre_ping=True), owns_engine=True)
