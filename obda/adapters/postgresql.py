"""PostgreSQL 14 and newer, through psycopg 3."""

import math
import re
import selectors
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import psycopg
from psycopg import pq
from psycopg.adapt import AdaptersMap, Transformer
from psycopg.pq.abc import PGconn, PGresult
from psycopg.rows import tuple_row
from sqlalchemy import URL, Engine, create_engine

from obda.adapters.base import BATCH_ROWS, Batch, Reader
from obda.adapters.plans import DatabasePlan, PlanStep, nested
from obda.adapters.pooled import PooledDatabase
from obda.deadlines import Deadline
from obda.errors import DatabaseError, DatabaseUnavailableError, Error, LimitError, QueryTimeoutError
from obda.rdf import iri, xsd
from obda.rdf.vocabulary import XSD
from obda.relational.catalog import TableKeys
from obda.relational.dialect import AGGREGATES, Dialect
from obda.relational.functions import FUNCTIONS, MOMENT_COMPLETIONS, QUOTIENT_DIGITS
from obda.relational.identifiers import Identifier
from obda.relational.kinds import ColumnType, Kind
from obda.relational.plan import ForeignKey, Statistics, Table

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
_NAME_BYTES = 63
_MOST_DEAD_CONNECTIONS = 100
_IDLE_CONNECTIONS = 10
_POLL_SECONDS = 0.05  # How soon a wait notices that its query was cancelled.
_CLEANUP_SECONDS = 3
_PLAN_NODE = re.compile(
    r"(?P<indent> *(?:->  )?)(?P<title>.*?)  \(cost=\S+ rows=(?P<estimate>\d+) width=\d+\)"
    r"(?: \(actual time=[\d.]+?\.\.(?P<time>[\d.]+) rows=(?P<rows>[\d.]+) loops=(?P<loops>\d+)\))?"
)
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)  # Unlike epoll, poll costs nothing to set up.
_ARITHMETIC = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}


def _whole(pattern: str) -> str:
    return "'^(?:" + pattern.replace("'", "''") + ")$'"


def _percent_encoded(unreserved: str) -> str:
    return f"""CASE WHEN :a ~ '^[A-Za-z0-9._~-]*$' THEN :a ELSE (
        SELECT STRING_AGG(
            CASE WHEN c ~ '[{unreserved}]' THEN c
            ELSE UPPER(REGEXP_REPLACE(ENCODE(CONVERT_TO(c, 'UTF8'), 'hex'), '(..)', '%\\1', 'g')) END,
            '' ORDER BY n)
        FROM UNNEST(STRING_TO_ARRAY(:a, NULL)) WITH ORDINALITY AS characters(c, n)) END"""


def _if_valid(datatype: str, value: str) -> str:
    return f"CASE WHEN :a ~ {_whole(xsd.PATTERNS[datatype])} AND LENGTH(:a) < 1000 THEN {value} END"


def _exactly(value: str) -> str:
    """As a number of any size. Text is the only way from a double that keeps all its digits, and no more."""
    return f"CAST(CAST({value} AS TEXT) AS NUMERIC)"


def _rounded_to_double(number: str) -> str:
    """Past the range of doubles, PostgreSQL raises an error where IEEE 754 gives infinity or zero."""
    return f"""(SELECT CASE WHEN ABS(n) > 1.7976931348623157e308 THEN SIGN(n) * CAST('Infinity' AS DOUBLE PRECISION)
        WHEN ABS(n) < 5e-324 THEN 0 ELSE CAST(n AS DOUBLE PRECISION) END
        FROM (SELECT {number} AS n OFFSET 0) AS exact)"""


def _on_doubles(operator: str) -> str:
    safe = " AND ".join(f"({side} = 0 OR ABS({side}) BETWEEN 1e-150 AND 1e150)" for side in (":a", ":b"))
    by_zero = "WHEN :b = 0 THEN :a * CAST('Infinity' AS DOUBLE PRECISION)" if operator == "/" else ""
    slow = _rounded_to_double(f"{_exactly(':a')} {operator} {_exactly(':b')}")
    return f"CASE {by_zero} WHEN {safe} THEN :a {operator} :b ELSE {slow} END"


_ZONE = f"COALESCE(SUBSTRING(:a FROM '{xsd.ZONE_PATTERN}$'), '')"
_WITHOUT_ZONE = f"REGEXP_REPLACE(:a, '{xsd.ZONE_PATTERN}$', '')"


def _moment(name: str) -> str:
    before, after = MOMENT_COMPLETIONS[name]
    local = f"REPLACE({_WITHOUT_ZONE}, '24:00:00', '00:00:00')" if name == "time" else _WITHOUT_ZONE
    local = f"LTRIM({local}, '-')" if before else local
    whole = f"'{before}' || {local} || '{after}' || COALESCE(NULLIF({_ZONE}, ''), 'Z')"
    in_range = "TRUE" if before else ":a ~ '^(?!0000)[0-9]{4}(?![0-9])'"
    return _if_valid(XSD + name, f"CASE WHEN {in_range} THEN CAST({whole} AS TIMESTAMPTZ) AT TIME ZONE 'UTC' END")


def _small(number: str, least: int) -> str:
    """LEAST and GREATEST skip NULL, so it has to be passed on by hand."""
    return f"CAST(CASE WHEN {number} IS NOT NULL THEN LEAST(GREATEST({number}, {least}), 1000000000) END AS INTEGER)"


_RESOLVED = r"""CASE WHEN :a ~ '^[A-Za-z][A-Za-z0-9+.-]*:' THEN :a
    WHEN :a ~ '^(#|$)' THEN SUBSTRING(:b FROM '^[^#]*') || :a
    WHEN :a ~ '^[?]' THEN SUBSTRING(:b FROM '^[^?#]*') || :a
    ELSE (
        WITH RECURSIVE steps(n, root, path) AS (
            SELECT 0, parts[1], CAST(parts[2] AS TEXT) COLLATE "C"
            FROM REGEXP_MATCH(
                CASE WHEN :a ~ '^//' THEN SUBSTRING(:b FROM '^[^:]*:')
                WHEN :a ~ '^/' THEN SUBSTRING(:b FROM '^[^:]*:(?://[^/?#]*)?')
                ELSE SUBSTRING(REGEXP_REPLACE(:b, '^([^:]*://[^/?#]*)([?#]|$)', '\1/') FROM '^[^:]*:(?:[^?#]*/)?')
                END || SUBSTRING(:a FROM '^[^?#]*'), '^([^:]*:(?://[^/]*)?)(.*)$') AS parts
            UNION ALL
            SELECT n + 1, root, REGEXP_REPLACE(path, '(?:/[.]|(?:^|/(?![.][.]?/)[^/]*)/[.][.])(?:/|$)', '/')
            FROM steps WHERE path ~ '/[.][.]?(/|$)' AND n < 1000)
        SELECT root || path || COALESCE(SUBSTRING(:a FROM '[?#].*'), '') FROM steps ORDER BY n DESC LIMIT 1) END"""

_FUNCTIONS = {
    # Readings
    "collated": 'CAST(:a AS TEXT) COLLATE "C"',
    "printed": 'CAST(:a AS TEXT) COLLATE "C"',
    "padded": "TEXTIN(BPCHAROUT(:a))",  # A cast would strip the padding, which R2RML keeps.
    "real": "CAST(CAST(:a AS TEXT) AS DOUBLE PRECISION)",  # 70.22, not 70.22000122070312.
    "zoned_time": "CAST(CAST(:a AT TIME ZONE 'UTC' AS TIME) AS TEXT) || 'Z'",
    **dict.fromkeys(("fits", "exact_fits"), ":a <> CAST('NaN' AS NUMERIC)"),
    "is_ordinary": "FALSE",
    "is_ordinary:decimal": ":a > -1e1000 AND :a < 1e1000",
    **{
        f"is_ordinary:{k}": ":a >= '0001-01-02' AND :a < '9999-12-31'" for k in (Kind.DATE, Kind.DATETIME, Kind.INSTANT)
    },
    "uniform": ":a",
    **{f"uniform:{kind}": f"CAST(:a AS {name})" for kind, name in _SQL_TYPES.items()},
    "uniform:text": 'CAST(:a AS TEXT) COLLATE "default"',
    # Terms
    "lexical": "CAST(:a AS TEXT)",
    "lexical:decimal": "CAST(TRIM_SCALE(:a) AS TEXT)",
    "lexical:double": rf"""CASE WHEN :a = 0 THEN '0.0E0'
        WHEN CAST(:a AS TEXT) ~ '[NI]' THEN REPLACE(CAST(:a AS TEXT), 'Infinity', 'INF')
        ELSE REGEXP_REPLACE(TO_CHAR({_exactly(":a")}, '9.9999999999999999EEEE'),
            '^ ?(-?[0-9][.](?:[0-9]*[1-9]|0))0*e(?:[+]|(-))0?([0-9]+)$', '\1E\2\3') END""",
    "lexical:datetime": "REPLACE(CAST(:a AS TEXT), ' ', 'T')",
    "lexical:instant": "REPLACE(CAST(:a AT TIME ZONE 'UTC' AS TEXT), ' ', 'T') || 'Z'",
    "lexical:binary": "UPPER(ENCODE(:a, 'hex'))",
    "escape": _percent_encoded(iri.UNRESERVED),
    "encode_for_uri": _percent_encoded("A-Za-z0-9._~-"),
    "resolve": f"CASE WHEN :a ~ '^{iri.SCHEME}' THEN :a ELSE :b || :a END",
    "resolve_reference": _RESOLVED,
    # Numbers. Exact arithmetic is in NUMERIC, which does not overflow.
    "parse_integer": _if_valid(xsd.INTEGER, _exactly(":a")),
    "parse_decimal": _if_valid(xsd.DECIMAL, _exactly(":a")),
    "parse_double": _if_valid(
        xsd.DOUBLE, _rounded_to_double(_exactly(r"REGEXP_REPLACE(:a, '([eE][+-]?)0*[1-9][0-9]{4,}', '\1' || '9999')"))
    ),
    "as_decimal": "CAST(:a AS NUMERIC)",
    "as_double": f"CASE WHEN :a = 0 OR ABS(CAST(:a AS NUMERIC)) BETWEEN 1e-300 AND 1e300 "
    f"THEN CAST(:a AS DOUBLE PRECISION) ELSE {_rounded_to_double(':a')} END",
    "double_as_decimal": _exactly(":a"),
    **{name: f":a {sign} :b" for name, sign in _ARITHMETIC.items()},
    "widen": "CAST(:a AS NUMERIC)",
    **{f"{name}:double": _on_doubles(sign) for name, sign in _ARITHMETIC.items()},
    "divide": f"DIV(:a * 1e{QUOTIENT_DIGITS}, NULLIF(:b, 0)) * 1e-{QUOTIENT_DIGITS}",
    "negate": "-CAST(:a AS NUMERIC)",
    "negate:double": "-(:a)",
    **{name: f"{name}(CAST(:a AS NUMERIC))" for name in ("abs", "floor", "ceil")},
    **{f"{name}:double": f"{name}(:a)" for name in ("abs", "floor", "ceil")},
    "round": "FLOOR(:a + 0.5)",
    "round:double": "FLOOR(:a) + CASE WHEN :a - FLOOR(:a) >= 0.5 THEN 1 ELSE 0 END",
    "truncate": "TRUNC(CAST(:a AS NUMERIC))",
    "is_nan": ":a = CAST('NaN' AS DOUBLE PRECISION)",
    "is_finite": "ABS(:a) < CAST('Infinity' AS DOUBLE PRECISION)",
    **{f"exact {sign}": f":a {sign} :b" for sign in ("=", "<", "<=")},
    "exact_order": ":a",
    # Time
    **{f"parse_{name}": _moment(name) for name in MOMENT_COMPLETIONS},
    "as_datetime": "CAST(:a AS TIMESTAMP)",
    "as_datetime:instant": ":a AT TIME ZONE 'UTC'",
    "zone": f"{_ZONE} || LEFT(:a, 0)",
    "without_zone": _WITHOUT_ZONE,
    "zone_duration": r"""CASE WHEN :a ~ '^(Z|.00:00)$' THEN 'PT0S' WHEN :a <> '' THEN
        REGEXP_REPLACE(REGEXP_REPLACE(:a, '^(?:[+]|(-))0?([0-9]+):0?([0-9]+)$', '\1PT\2H\3M'),
        '(?<=[TH])0[HM]', '', 'g') END""",
    **{
        name: f"CAST(CASE WHEN ISFINITE(:a) THEN EXTRACT({name.removesuffix('s')} FROM :a) END AS INTEGER)"
        for name in ("year", "month", "day", "hours", "minutes")
    },
    "seconds": "CAST(EXTRACT(SECOND FROM :a) AS NUMERIC)",
    # Text
    "by_code_point": 'CAST(:a AS TEXT) COLLATE "C"',
    "length": "LENGTH(:a)",
    "substring": f"SUBSTR(:a, {_small(':b', -1000000000)}, {_small(':c', 0)})",
    "substring_from": f"SUBSTR(:a, {_small(':b', 1)})",
    "trim": "BTRIM(:a, ' ' || CHR(9) || CHR(10) || CHR(13))",
    "starts_with": "STARTS_WITH(:a, :b)",
    "ends_with": "RIGHT(:a, LENGTH(:b)) = :b",
    "contains": "STRPOS(:a, :b) > 0",
    "before": "LEFT(:a, GREATEST(STRPOS(:a, :b), 1) - 1) || LEFT(:b, 0)",
    "after": "CASE WHEN STRPOS(:a, :b) = 0 THEN '' ELSE SUBSTR(:a, STRPOS(:a, :b) + LENGTH(:b)) END",
    "matches": ":a ~ :b",
    "search": ":a ~ :b",
    "replace": "REGEXP_REPLACE(:a, :b, :c, 'g')",
    "md5": "MD5(CONVERT_TO(:a, 'UTF8'))",
    **{name: f"ENCODE({name}(CONVERT_TO(:a, 'UTF8')), 'hex')" for name in ("sha256", "sha384", "sha512")},
    "random": "RANDOM()",
    "uuid": "CAST(GEN_RANDOM_UUID() AS TEXT)",
    # Aggregates
    **AGGREGATES,
    **{f"exact_{name}": f"{name}(:a)" for name in ("min", "max")},
    "sum": "SUM(:a)",
    "group_concat": 'STRING_AGG(:a, :b ORDER BY CAST(:a AS TEXT) COLLATE "C")',
    "any_value:boolean": "BOOL_OR(:a)",
    "any_value:uuid": "CAST(MAX(CAST(:a AS TEXT)) AS UUID)",
    "any_value:binary": "DECODE(MAX(ENCODE(:a, 'hex')), 'hex')",
}


@cache
def _case_mapping(name: str, collation: str | None) -> str:
    """PostgreSQL maps case by the collation, and the C locale knows only ASCII."""
    if collation:
        return f'{name}(CAST(:a AS TEXT) COLLATE "{collation}") COLLATE "C"'
    pairs = [(c, FUNCTIONS[name](c)) for c in map(chr, range(0x1E944)) if FUNCTIONS[name](c) != c]
    text = ":a"
    for letter, letters in pairs:
        if len(letters) > 1 and (letter < "\u0400" or letter >= "\ufb00"):
            text = f"REPLACE({text}, '{letter}', '{letters}')"
    source, target = map("".join, zip(*(pair for pair in pairs if len(pair[1]) == 1), strict=True))
    return f"""CASE WHEN OCTET_LENGTH(:a) = LENGTH(:a) THEN {name}(CAST(:a AS TEXT) COLLATE "C")
        ELSE TRANSLATE({text}, '{source}', '{target}') END"""


class PostgresDialect(Dialect):
    title = "PostgreSQL"
    sqlglot_name = "postgres"
    typed_constants = {  # noqa: RUF012
        **{kind: f"CAST(:a AS {name})" for kind, name in _SQL_TYPES.items()},
        Kind.BINARY: "DECODE(:a, 'hex')",
    }
    sorts_null_lowest = False
    prints_numbers = True
    lacking = frozenset({"sha1", "xpath_search", "xpath_replace"})
    indexed_readings = frozenset({"collated", "padded"})

    def __init__(self, unicode_collation: str | None, reserved_words: Iterable[str]) -> None:
        self.reserved_words = frozenset(reserved_words)
        self.functions = _FUNCTIONS | {name: _case_mapping(name, unicode_collation) for name in ("upper", "lower")}

    def fold(self, identifier: str) -> str:
        return identifier.encode().lower().decode()  # Only ASCII letters fold.

    def can_store(self, text: str) -> bool:
        return "\0" not in text


_DIALECT = """
    SELECT MIN(collname::text), ARRAY(SELECT word FROM pg_get_keywords() WHERE catcode IN ('R', 'T')) FROM pg_collation
    WHERE collname IN ('pg_unicode_fast', 'und-x-icu') AND getdatabaseencoding() = 'UTF8'"""
_RELATIONS = """
    SELECT c.oid, n.nspname, c.relname, pg_table_is_visible(c.oid),
           n.nspname IN ('pg_catalog', 'information_schema') OR c.relispartition OR c.relpersistence = 't' OR EXISTS (
               SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND deptype = 'e'),
           c.relkind::text,
           c.relkind = 'p' OR (c.relkind IN ('r', 'm') AND NOT c.relhassubclass),
           c.relrowsecurity, c.reltuples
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
_CONSTRAINTS = """
    SELECT confrelid,
           ARRAY(SELECT attname::text FROM unnest(conkey) WITH ORDINALITY k(number, position)
                 JOIN pg_attribute ON attrelid = conrelid AND attnum = number ORDER BY position),
           ARRAY(SELECT attname::text FROM unnest(confkey) WITH ORDINALITY k(number, position)
                 JOIN pg_attribute ON attrelid = confrelid AND attnum = number ORDER BY position),
           contype = 'f' AND convalidated
               AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = c.oid AND tgenabled NOT IN ('O', 'A'))
    FROM pg_constraint c
    WHERE conrelid = %(oid)s AND contype IN ('f', 'p')
      -- A key to a partitioned table is repeated for each partition, and holds for none of them alone.
      AND NOT EXISTS (SELECT FROM pg_constraint p WHERE p.oid = c.conparentid AND p.confrelid <> c.confrelid)
    ORDER BY conname"""


class _Relation(NamedTuple):
    oid: int
    schema: str
    name: str
    on_search_path: bool
    is_internal: bool
    """Whether it belongs to the system or an extension, or is a partition of another."""
    kind: str
    enforces_constraints: bool
    """Not so for a view, a foreign table, or a table that others inherit from: its constraints skip their rows."""
    hides_rows: bool
    rows: float
    """As the last ANALYZE counted them. Below zero if there has been none."""

    @property
    def shortest_name(self) -> tuple[str, ...]:
        return (self.name,) if self.on_search_path else (self.schema, self.name)


class Postgres(PooledDatabase):
    driver_error = psycopg.Error

    def __init__(self, engine: Engine, owns_engine: bool) -> None:
        super().__init__(engine, owns_engine)
        self._tables: dict[int, Table] = {}
        with self._cursor(Deadline()) as cursor:
            self._relations = {row[0]: _Relation(*row) for row in cursor.execute(_RELATIONS)}
            self._database_name = cursor.connection.info.dbname
            self.dialect = PostgresDialect(*cursor.execute(_DIALECT).fetchall()[0])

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
    def _transaction(self, deadline: Deadline, mode: str = "") -> Iterator[psycopg.Connection[Any]]:
        """Read-only and rolled back, so its settings never reach the pool."""
        # Compiling a large union takes far longer than running it, so JIT is off.
        settings = ["DateStyle = ISO", "extra_float_digits = 1", "standard_conforming_strings = on", "jit = off"]
        if (remaining := deadline.remaining()) is not None:
            settings.append(f"statement_timeout = {min(max(math.ceil(remaining * 1000), 1), 2**31 - 1)}")
        begin = "; SET LOCAL ".join([f"BEGIN READ ONLY {mode}", *settings]).encode()
        for attempts_left in range(_MOST_DEAD_CONNECTIONS, -1, -1):
            with self.connection(deadline) as connection:
                try:
                    # Starting doubles as the test of a pooled connection, which the server may have dropped.
                    try:
                        _command(connection, begin, deadline)
                    except psycopg.Error as error:
                        if not (attempts_left and _is_lost(error)):
                            raise
                        connection.close()
                        continue
                    yield connection
                    return
                finally:
                    _roll_back(connection)

    @contextmanager
    def _cursor(self, deadline: Deadline) -> Iterator[psycopg.Cursor[Any]]:
        with self._transaction(deadline) as connection, psycopg.Cursor(connection, row_factory=tuple_row) as cursor:
            yield cursor

    def batches(self, sql: str, deadline: Deadline) -> Generator[Batch, None, None]:
        with self._transaction(deadline) as connection:
            yield from _streamed(connection, deadline, sql)

    @contextmanager
    def snapshot(self) -> Iterator[Reader]:
        with self._transaction(Deadline(), "ISOLATION LEVEL REPEATABLE READ") as connection:
            yield partial(_streamed, connection, Deadline())

    def explain(self, sql: str, analyze: bool, deadline: Deadline) -> DatabasePlan:
        command = "EXPLAIN ANALYZE " if analyze else "EXPLAIN "
        lines = [line for batch in self.batches(command + sql, deadline) for (line,) in batch]
        return DatabasePlan("\n".join(lines), nested(_plan_steps(lines)))

    def translate_error(self, error: Exception) -> Error:
        assert isinstance(error, psycopg.Error)
        message = " ".join(filter(None, [f"{error.diag.message_primary or error}.", error.diag.message_hint]))
        if (error.sqlstate or "").startswith("54"):
            return LimitError(f"The query is past a limit of PostgreSQL: {message}")
        return (DatabaseUnavailableError if _is_lost(error) else DatabaseError)(f"PostgreSQL says: {message}")

    def same_name(self, written: Identifier, actual: str) -> bool:
        return self._meant(written) == actual

    def _meant(self, written: Identifier) -> str:
        name = written.name if written.quoted else self.dialect.fold(written.name)
        return name.encode()[:_NAME_BYTES].decode(errors="ignore")

    def schemas(self) -> dict[str, list[tuple[str, ...]]]:
        found: dict[str, list[tuple[str, ...]]] = {}
        for relation in self._relations.values():
            if not relation.is_internal:
                found.setdefault(relation.schema, []).append(relation.shortest_name)
        return found

    def keys_of(self, table: Table) -> TableKeys:
        with self._cursor(Deadline()) as cursor:
            rows = cursor.execute(_CONSTRAINTS, {"oid": self._by_name[table.name].oid}).fetchall()
        foreign = [
            ForeignKey(tuple(columns), parent, tuple(targets))
            for oid, columns, targets, _ in rows
            if oid and (parent := self.table([Identifier(part, True) for part in self._relations[oid].shortest_name]))
        ]
        return TableKeys(next((columns for oid, columns, _, _ in rows if not oid), ()), foreign)

    def row_identity(self, table: Table) -> str:
        if table.row_id:
            return f"t.{table.row_id}"
        is_stored = self._by_name[table.name].kind in ("r", "p")
        return "CONCAT(t.tableoid, t.ctid)" if is_stored else super().row_identity(table)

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
                cursor.execute(_CONSTRAINTS, {"oid": relation.oid}).fetchall() if relation.enforces_constraints else []
            )
            for oid, columns, targets, is_enforced in keys:
                parent = self._relations.get(oid)
                if not is_enforced or parent is None or parent.hides_rows or not parent.enforces_constraints:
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


class _Context(NamedTuple):
    adapters: AdaptersMap
    connection: psycopg.Connection[Any]


def _text_loaders() -> AdaptersMap:
    """Text is what results need, and Python's types lack values that PostgreSQL has, such as the date 'infinity'."""
    adapters = AdaptersMap(psycopg.adapters)
    text = adapters.get_loader(adapters.types["text"].oid, pq.Format.TEXT)
    assert text is not None
    for name in ("int2", "int4", "int8", "numeric", "date", "time", "timestamp", "timestamptz", "uuid"):
        adapters.register_loader(name, text)
    return adapters


_AS_PRINTED = _text_loaders()
_HAS_CHUNKS = psycopg.capabilities.has_stream_chunked()


def _streamed(connection: psycopg.Connection[Any], deadline: Deadline, sql: str) -> Generator[Batch, None, None]:
    """Unlike a server-side cursor, this lets the server plan for all rows, and in parallel."""
    pgconn = connection.pgconn
    loader = Transformer(_Context(_AS_PRINTED, connection))
    pgconn.send_query_params(sql.encode(connection.info.encoding), None)  # This protocol runs one statement only.
    pgconn.set_chunked_rows_mode(BATCH_ROWS) if _HAS_CHUNKS else pgconn.set_single_row_mode()
    batch: Batch = []
    while result := _next_result(pgconn, deadline):
        _check(result, connection)
        loader.set_pgresult(result)
        batch += loader.load_rows(0, result.ntuples, tuple)
        if len(batch) >= BATCH_ROWS:
            yield batch
            batch = []
            deadline.check()
    if batch:
        yield batch


def _next_result(pgconn: PGconn, deadline: Deadline) -> PGresult | None:
    """Waits in Python, so that Ctrl-C, a cancellation and other threads get their turn."""
    while (is_sending := pgconn.flush()) or pgconn.is_busy():
        deadline.check()
        with _Selector() as selector:
            selector.register(pgconn.socket, selectors.EVENT_READ | (selectors.EVENT_WRITE if is_sending else 0))
            selector.select(timeout=_POLL_SECONDS)
        pgconn.consume_input()
    return pgconn.get_result()


def _command(connection: psycopg.Connection[Any], sql: bytes, deadline: Deadline) -> None:
    connection.pgconn.send_query(sql)
    while result := _next_result(connection.pgconn, deadline):
        _check(result, connection)


def _check(result: PGresult, connection: psycopg.Connection[Any]) -> None:
    if result.status == pq.ExecStatus.FATAL_ERROR:
        raise psycopg.errors.error_from_result(result, connection.info.encoding)


def _is_lost(error: psycopg.Error) -> bool:
    return error.sqlstate is None or error.sqlstate.startswith(("08", "57P"))


def _roll_back(connection: psycopg.Connection[Any]) -> None:
    """Cancel a statement that is still running, and leave the connection ready for the next, or else closed."""
    patience = Deadline(_CLEANUP_SECONDS)
    try:
        if connection.pgconn.transaction_status == pq.TransactionStatus.ACTIVE:
            connection.cancel_safe(timeout=_CLEANUP_SECONDS)
            while _next_result(connection.pgconn, patience):
                pass
        _command(connection, b"ROLLBACK", patience)
    except (psycopg.Error, QueryTimeoutError):
        connection.close()


def _plan_steps(lines: Sequence[str]) -> list[tuple[int, PlanStep]]:
    steps: list[tuple[int, PlanStep]] = []
    for line in lines:
        if node := _PLAN_NODE.match(line):
            step = PlanStep(node["title"], float(node["estimate"]))
            if node["loops"]:
                step.rows, step.milliseconds = (float(node[name]) * int(node["loops"]) for name in ("rows", "time"))
            steps.append((len(node["indent"]), step))
        elif re.match(r" +(?:SubPlan|InitPlan|CTE) ", line):
            steps.append((len(line) - len(line.lstrip()) + len("->  "), PlanStep(line.strip())))
        elif line.startswith(" ") and steps:
            steps[-1][1].details.append(line.strip())
        else:  # The totals, after the tree.
            break
    return steps


def _read_table(relation: _Relation, cursor: psycopg.Cursor[Any]) -> Table:
    columns = cursor.execute(_COLUMNS, {"oid": relation.oid}).fetchall()
    types = {name: _column_type(type_name, size, collation) for _, name, type_name, size, collation, _ in columns}
    if not relation.enforces_constraints:
        ((definition,),) = cursor.execute("SELECT pg_get_viewdef(%s::oid, true)", [relation.oid]).fetchall()
        return Table(relation.shortest_name, types, view_definition=definition)
    names = {number: name for number, name, *_ in columns}
    keys = [frozenset(names[number] for number in key) for (key,) in cursor.execute(_KEYS, {"oid": relation.oid})]
    return Table(
        relation.shortest_name,
        types,
        {name for _, name, *_, not_null in columns if not_null},
        [key for key in dict.fromkeys(keys) if all(types[name].keeps_values_apart for name in key)],
        row_id=None if relation.kind == "p" else "ctid",
        statistics=Statistics(relation.rows, frozenset(keys)) if relation.rows >= 0 else None,
    )


def _column_type(name: str, size: int | None, collation: object) -> ColumnType:
    """`collation` is None for the database's default, under which equal strings are identical."""
    stored_as = f"{name} {size} {collation}"
    if name in _PLAIN_TYPES:
        return ColumnType(_PLAIN_TYPES[name], loose=name == "numeric")  # NaN is a NUMERIC, but no decimal.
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
    return Postgres(create_engine(url, pool_size=_IDLE_CONNECTIONS, max_overflow=-1), owns_engine=True)
