"""Translates a source query from the SQL of one database into that of another.

sqlglot respells it. Where the same words mean something else, this mends the query or refuses it.
"""

import re

import sqlglot
from sqlglot import exp
from sqlglot.errors import ErrorLevel, ParseError, SqlglotError

from obda.errors import ConfigurationError, suggestion
from obda.mapping.model import InvalidEntryError
from obda.relational.catalog import Catalog
from obda.relational.identifiers import Identifier
from obda.relational.kinds import Kind

_SYNONYMS = {"postgresql": "postgres", "mariadb": "mysql", "mssql": "tsql", "sqlserver": "tsql"}
_LIKE_IGNORES_CASE = {"sqlite"}
_LIKE_ESCAPES = {"postgres", "redshift", "mysql", "spark", "spark2", "hive", "databricks", "bigquery", "clickhouse"}
_NUMBER_TYPES = {Kind.INTEGER: "BIGINT", Kind.DECIMAL: "DECIMAL", Kind.DOUBLE: "DOUBLE"}


def checked_dialect(name: object, place: str) -> str:
    known = [each.value for each in sqlglot.Dialects if each.value]
    found = _SYNONYMS.get(str(name).lower(), str(name).lower())
    if found not in known:
        hint = suggestion(found, known) or " Name one such as postgres, mysql, sqlite, duckdb, spark, oracle or tsql."
        raise ConfigurationError(f"{place}sql_dialect {name!r} is not known.{hint}")
    return found


def translated(sql: str, dialect: str | None, catalog: Catalog) -> str:
    target = catalog.dialect.sqlglot_name
    if dialect in (None, target):
        return sql
    try:
        trees = [tree for tree in sqlglot.parse(sql, read=dialect) if tree and not isinstance(tree, exp.Semicolon)]
        if len(trees) != 1 or not isinstance(tree := trees[0], exp.Query):
            raise InvalidEntryError("its source must be exactly one SQL query.")
        _resolve_names(tree, catalog)
        _mend_divisions(tree, catalog)
        for like in [node for node in tree.walk() if isinstance(node, exp.Like | exp.ILike)]:
            _mend_like(like, str(dialect), target)
        return tree.sql(target, unsupported_level=ErrorLevel.RAISE, comments=False)
    except ParseError as cause:
        near = next((f" near {error['highlight']!r}" for error in cause.errors), "")
        raise InvalidEntryError(f"its source is not SQL of {dialect}{near}. Check it, and sql_dialect.") from None
    except (SqlglotError, RecursionError) as cause:
        raise _untranslatable(str(cause), catalog.dialect.title) from None


def _untranslatable(reason: str, target: str) -> InvalidEntryError:
    return InvalidEntryError(f"its source cannot be translated for {target}: {reason}. Write it in another way.")


def _resolve_names(tree: exp.Query, catalog: Catalog) -> None:
    """Spell each name as the database has it, since the dialects differ on letter case, and note columns' types."""
    own = {cte.alias.casefold() for cte in tree.find_all(exp.CTE)}
    spellings: dict[str, set[str]] = {}
    kinds: dict[str, set[Kind | None]] = {}
    for node in (node for node in tree.find_all(exp.Table) if node.name.casefold() not in own):
        if table := catalog.table_in_any_case([part.name for part in node.parts]):
            spellings.setdefault(node.name.casefold(), set()).add(table.name[-1])
            for name, type_ in table.types.items():
                spellings.setdefault(name.casefold(), set()).add(name)
                kinds.setdefault(name.casefold(), set()).add(type_.kind)
    for alias in tree.find_all(exp.Alias):
        if not (isinstance(alias.this, exp.Column) and alias.this.name.casefold() == alias.alias.casefold()):
            kinds.setdefault(alias.alias.casefold(), set()).add(None)
    for identifier in tree.find_all(exp.Identifier):
        actual, *others = spellings.get(identifier.name.casefold(), [identifier.name])
        if not others and not catalog.same_name(Identifier(identifier.name, identifier.quoted), actual):
            identifier.set("this", actual)
            identifier.set("quoted", identifier.name.casefold() in spellings)
    for column in tree.find_all(exp.Column):
        kind, *others_kinds = kinds.get(column.name.casefold(), [None])
        if not others_kinds and kind in _NUMBER_TYPES:
            column.type = exp.DataType.build(_NUMBER_TYPES[kind])


def _mend_divisions(tree: exp.Query, catalog: Catalog) -> None:
    """In some databases 7 / 2 is 3, and in others 3.5."""
    divisions = [division for division in tree.find_all(exp.Div) if division.args.get("typed")]
    if not divisions or catalog.dialect.sqlglot.TYPED_DIVISION:
        return
    for division in reversed(divisions):
        is_whole = _is_whole(division)
        if is_whole:
            divisor = exp.func("NULLIF", division.right, exp.Literal.number(0))
            division.replace(exp.Paren(this=exp.IntDiv(this=division.left, expression=divisor)))
        elif is_whole is None:
            raise _untranslatable(f"{division.sql()} may or may not divide integers", catalog.dialect.title)


def _is_whole(node: exp.Expr) -> bool | None:
    """None if it is not known."""
    if isinstance(node, exp.Add | exp.Sub | exp.Mul | exp.Div | exp.Mod | exp.Coalesce):
        parts = {_is_whole(part) for part in node.iter_expressions()}
        return False if False in parts else None if None in parts else True
    if isinstance(node, exp.Paren | exp.Neg | exp.Abs | exp.Min | exp.Max | exp.Nullif):
        return _is_whole(node.this)
    if isinstance(node, exp.Sum | exp.Avg | exp.Round):  # Of integers, these are decimals in some databases.
        return False if _is_whole(node.this) is False or isinstance(node, exp.Avg) else None
    if isinstance(node, exp.IntDiv | exp.Count | exp.Length) or node.is_number:
        return not node.is_number or node.is_int
    type_ = node.to if isinstance(node, exp.Cast) else node.type
    return type_.is_type(*exp.DataType.INTEGER_TYPES) if type_ and type_.is_type(*exp.DataType.NUMERIC_TYPES) else None


def _mend_like(like: exp.Like | exp.ILike, source: str, target: str) -> None:
    """LIKE differs in whether it ignores letter case, and in whether a backslash escapes."""
    pattern = like.expression
    escape = like.parent if isinstance(like.parent, exp.Escape) else None
    if isinstance(like, exp.Like) and target in _LIKE_IGNORES_CASE:
        if not pattern.is_string:
            raise _untranslatable("its LIKE ignores letter case", target)
        mark = escape.expression.name if escape else "\\" * (source in _LIKE_ESCAPES)
        glob: exp.Expr = exp.Glob(this=like.this, expression=exp.Literal.string(_as_glob(pattern.name, mark)))
        (escape or like).replace(exp.Not(this=exp.Paren(this=glob)) if like.args.get("negate") else glob)
        return
    if source in _LIKE_IGNORES_CASE:
        like = like.replace(exp.ILike(**like.args))
    if escape or (source in _LIKE_ESCAPES) == (target in _LIKE_ESCAPES):
        return
    if target in _LIKE_ESCAPES:
        like.set("expression", exp.func("REPLACE", pattern, exp.Literal.string("\\"), exp.Literal.string("\\\\")))
    elif not pattern.is_string or "\\" in pattern.name:
        like.replace(exp.Escape(this=like.copy(), expression=exp.Literal.string("\\")))


def _as_glob(pattern: str, escape: str) -> str:
    tokens = re.findall(f"{re.escape(escape)}.|." if escape else ".", pattern, re.DOTALL)
    return "".join({"%": "*", "_": "?"}.get(token) or re.sub(r"[*?[]", r"[\g<0>]", token[-1]) for token in tokens)
