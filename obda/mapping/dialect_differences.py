"""SQL that means one thing in one dialect and another in the next, and that sqlglot carries over as it is."""

import re

import sqlglot
from sqlglot import exp

from obda.errors import UnsupportedError

_HIVE_FAMILY = {"spark", "spark2", "hive", "databricks"}
_LIKE_IGNORES_CASE = {"sqlite"}
_LIKE_ESCAPES = {"postgres", "redshift", "mysql", "bigquery", "clickhouse", *_HIVE_FAMILY}
_CAST_TO_INTEGER_TRUNCATES = {"sqlite", "tsql", "clickhouse", *_HIVE_FAMILY}
_CAST_TO_TEXT_KEEPS_ALL = {"sqlite", "duckdb", *_HIVE_FAMILY}
_BARE_DECIMALS = {
    "duckdb": "DECIMAL(18, 3)",
    "tsql": "DECIMAL(18, 0)",
    **dict.fromkeys(("mysql", *_HIVE_FAMILY), "DECIMAL(10, 0)"),
}
"""Elsewhere, it keeps every digit."""
_COMPUTES_WITH_DAYS = {"postgres", "duckdb", "redshift"}
_INTERVAL_KEEPS_A_DATE = {"mysql", *_HIVE_FAMILY}
_COMMON_FIELDS = {"YEAR", "QUARTER", "MONTH", "DAY", "HOUR", "MINUTE"}
_WHOLE, _FRACTIONAL = exp.DataType.INTEGER_TYPES, exp.DataType.REAL_TYPES
_TEXT, _TEMPORAL = exp.DataType.TEXT_TYPES, exp.DataType.TEMPORAL_TYPES


def with_same_meaning(node: exp.Expr, source: str, target: str) -> exp.Expr:
    """`node` has its type, and its parts have been seen to. The dialects are named as sqlglot names them."""
    match node:
        case exp.Cast():
            return _cast(node, source, target)
        case exp.Div():
            return _division(node, source, target)
        case exp.Like() | exp.ILike() | exp.Escape():
            return _like(node, source, target)
        case exp.Add() if source == "tsql" and all(side.is_type(*_TEXT) for side in (node.left, node.right)):
            return exp.DPipe(this=node.left, expression=node.right)
        case exp.DPipe() if source == "oracle":  # It takes NULL for empty text.
            return exp.Concat(expressions=[node.left, node.right], safe=True, coalesce=True)
        case exp.Add() | exp.Sub() if _computes_with_dates_otherwise(node, source, target):
            raise _differs(node, "computes with a date")
        case exp.Mod() if "sqlite" in (source, target) and not node.is_type(*_WHOLE):
            raise _differs(node, "may take the remainder of a fraction")
        case exp.Substring() if (start := node.args.get("start")) and start.is_int and int(start.to_py()) < 1:
            raise _differs(node, "starts before the first character")
        case exp.Extract() if node.name.upper() not in _COMMON_FIELDS and not _agree_on(node.name, source, target):
            raise _differs(node, "takes that field")
    return node


def _differs(node: exp.Expr, how: str) -> UnsupportedError:
    return UnsupportedError(f"{node.sql()} {how}, which the two do in different ways")


def _agree_on(field: str, source: str, target: str) -> bool:
    """DuckDB follows PostgreSQL, but its seconds have no fraction."""
    return {source, target} <= _COMPUTES_WITH_DAYS and not field.upper().startswith("SEC")


def _computes_with_dates_otherwise(node: exp.Binary, source: str, target: str) -> bool:
    sides = node.left, node.right
    if not any(side.is_type(*_TEMPORAL) for side in sides):
        return False
    if not any(isinstance(side, exp.Interval) for side in sides):
        return not {source, target} <= _COMPUTES_WITH_DAYS
    differs_in_type = (source in _INTERVAL_KEEPS_A_DATE) != (target in _INTERVAL_KEEPS_A_DATE)
    return "sqlite" in (source, target) or (differs_in_type and any(side.is_type("date") for side in sides))


def _cast(node: exp.Cast, source: str, target: str) -> exp.Expr:
    if isinstance(node, exp.TryCast) and not node.args.get("safe"):  # sqlglot's reading of Spark before ANSI mode.
        node = exp.Cast(this=node.this, to=node.to)
    value, to = node.this, node.to
    if to.is_type(*_WHOLE):
        node.set("to", exp.DataType.build("bigint") if source == "sqlite" else to)
        if (truncates := source in _CAST_TO_INTEGER_TRUNCATES) != (target in _CAST_TO_INTEGER_TRUNCATES):
            if value.is_type(*_FRACTIONAL):
                node.set("this", (exp.Trunc if truncates else exp.Round)(this=value))
            elif not value.is_type(*_WHOLE, *_TEXT, "boolean"):
                raise _differs(node, "may have to round")
    elif to.is_type("decimal") and (not to.expressions or source == "sqlite"):  # SQLite ignores the digits.
        to.set("expressions", None)
        if source not in _BARE_DECIMALS and value.is_type("decimal") and not value.is_number:
            return exp.Paren(this=value)
        if source in _BARE_DECIMALS or target in _BARE_DECIMALS:
            widest = "DECIMAL(25, 6)" if value.is_type(*_WHOLE) else "DECIMAL(38, 18)"
            node.set("to", exp.DataType.build(_BARE_DECIMALS.get(source, widest)))
    elif to.is_type(*_TEXT) and to.expressions:
        node.set("to", exp.DataType.build("text"))
        if source not in _CAST_TO_TEXT_KEEPS_ALL and (length := to.expressions[0].this).is_int:
            return exp.Substring(this=node, start=exp.Literal.number(1), length=length)
    return node


def _division(node: exp.Div, source: str, target: str) -> exp.Expr:
    """In some databases 7 / 2 is 3, and in others 3.5."""
    if not node.args.get("typed") or node.is_type(*_FRACTIONAL):
        return node
    # In PostgreSQL, the sum of integers of 64 bits is a decimal.
    if not node.is_type(*_WHOLE) or (source == "postgres" and node.find(exp.Sum)):
        raise _differs(node, "may divide integers")
    if sqlglot.Dialect.get_or_raise(target).TYPED_DIVISION:
        return node
    divisor = exp.Nullif(this=node.right, expression=exp.Literal.number(0))
    return exp.Paren(this=exp.IntDiv(this=node.left, expression=divisor))


def _like(node: exp.Expr, source: str, target: str) -> exp.Expr:
    """LIKE differs in whether it ignores letter case, and in whether a backslash escapes."""
    like = node.this if isinstance(node, exp.Escape) else node
    pattern = like.expression
    if isinstance(like, exp.Like) and target in _LIKE_IGNORES_CASE:
        if not pattern.is_string:
            raise UnsupportedError("its LIKE ignores letter case")
        mark = node.expression.name if node is not like else "\\" * (source in _LIKE_ESCAPES)
        glob = exp.Glob(this=like.this, expression=exp.Literal.string(_as_glob(pattern.name, mark)))
        return exp.Not(this=exp.Paren(this=glob)) if like.args.get("negate") else glob
    result = exp.ILike(**like.args) if source in _LIKE_IGNORES_CASE else like
    if node is not like:
        return exp.Escape(this=result, expression=node.expression)
    if source not in _LIKE_ESCAPES and target in _LIKE_ESCAPES:
        result.set("expression", exp.func("REPLACE", pattern, exp.Literal.string("\\"), exp.Literal.string("\\\\")))
    elif source in _LIKE_ESCAPES and target not in _LIKE_ESCAPES and (not pattern.is_string or "\\" in pattern.name):
        return exp.Escape(this=result, expression=exp.Literal.string("\\"))
    return result


def _as_glob(pattern: str, escape: str) -> str:
    tokens = re.findall(f"{re.escape(escape)}.|." if escape else ".", pattern, re.DOTALL)
    return "".join({"%": "*", "_": "?"}.get(token) or re.sub(r"[*?[]", r"[\g<0>]", token[-1]) for token in tokens)
