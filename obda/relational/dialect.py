"""What a database must tell the SQL generator about itself. An adapter overrides only what differs."""

import re
from collections.abc import Mapping
from functools import cache
from typing import ClassVar

import sqlglot
from sqlglot import exp

from obda.errors import UnsupportedError
from obda.relational.kinds import Kind
from obda.relational.plan import Const


class Dialect:
    title: ClassVar[str]
    """The database's name, for messages."""
    sqlglot_name: ClassVar[str]
    functions: ClassVar[Mapping[str, str]] = {}
    """SQL for each function of the plan, with `:a`, `:b` and so on for its arguments.

    An entry `name:kind` applies when the first argument is of that kind, and comes before `name`.
    """
    typed_constants: ClassVar[Mapping[Kind, str]] = {}
    """SQL that makes a value of the kind from the string `:a`, or from NULL. Without an entry, it stays as it is."""
    indexed_readings: ClassVar[frozenset[str]] = frozenset()
    """Readings under which values that are equal as read are also equal as stored, so an index can find them."""
    most_joined_tables: ClassVar[int] = 30
    most_union_branches: ClassVar[int] = 200

    def fold(self, identifier: str) -> str:
        """The name that an identifier without quotes stands for."""
        return identifier.lower()

    def can_store(self, text: str) -> bool:
        return True

    def constant(self, const: Const) -> exp.Expr:
        value, kind = const
        if value is None:
            return self._typed(exp.Null(), kind)
        if kind == Kind.BOOLEAN:
            return exp.Boolean(this=value == "true")
        if kind in (Kind.INTEGER, Kind.DECIMAL) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", value):
            return exp.Literal(this=value, is_string=False)
        return self.string(value) if kind == Kind.TEXT else self._typed(self.string(value), kind)

    def string(self, value: str) -> exp.Expr:
        return exp.Literal(this=value, is_string=True)

    def _typed(self, node: exp.Expr, kind: Kind) -> exp.Expr:
        return self.fill(self.typed_constants[kind], node) if kind in self.typed_constants else node

    def function(self, name: str, kind: Kind | None, *args: exp.Expr) -> exp.Expr:
        sql = self.functions.get(f"{name}:{kind}") or self.functions.get(name)
        if sql is None:
            raise UnsupportedError(f"{self.title} cannot compute {name.upper()} here.")
        return self.fill(sql, *args)

    def fill(self, sql: str, *args: exp.Expr) -> exp.Expr:
        holder = exp.Paren(this=_parsed(sql, self.sqlglot_name).copy())
        used = set()
        for placeholder in list(holder.find_all(exp.Placeholder)):
            index = ord(placeholder.name) - ord("a")
            arg = args[index].copy() if index in used else args[index]
            used.add(index)
            in_operator = isinstance(placeholder.parent, _OPERATORS) and not isinstance(placeholder.parent, exp.Paren)
            placeholder.replace(operand(arg) if in_operator else arg)
        filled: exp.Expr = holder.this
        return filled.pop()


_OPERATORS = (exp.Binary, exp.Unary, exp.Predicate, exp.AtTimeZone)


def operand(node: exp.Expr) -> exp.Expr:
    """`node`, safe beside any operator. sqlglot writes trees as they are, and adds no brackets."""
    is_negative = isinstance(node, exp.Literal) and not node.is_string and node.this.startswith("-")
    is_bare = isinstance(node, exp.Paren | exp.Exists) or not isinstance(node, _OPERATORS)
    return node if is_bare and not is_negative else exp.Paren(this=node)


@cache
def _parsed(sql: str, dialect: str) -> exp.Expr:
    return sqlglot.parse_one(sql, read=dialect)
