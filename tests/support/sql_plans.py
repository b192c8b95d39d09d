"""Reads a small part of SQL as a plan, so that a test can show an optimiser rule's input and output as SQL."""

import sqlglot
from sqlglot import exp

from obda.relational import expressions as x
from obda.relational.catalog import Identifier
from obda.relational.kinds import Kind
from obda.relational.plan import Scan, Select, Union, Values, new_alias


def read_plan(sql, catalog):
    """Every column must name its table. A select's columns are called c1, c2 and so on, unless they have an alias."""
    return _Reader(catalog).query(sqlglot.parse_one(sql), {})


class _Reader:
    def __init__(self, catalog):
        self._catalog = catalog

    def query(self, node, outer):
        node = node.unnest()
        if not isinstance(node, exp.Union):
            return self._select(node, dict(outer))
        left, right = self.query(node.left, outer), self.query(node.right, outer)
        return Union((*getattr(left, "selects", (left,)), right), node.args["distinct"])

    def _relation(self, node):
        if isinstance(node, exp.Values):
            rows = [[self._expr(cell, {}) for cell in row.expressions] for row in node.expressions]
            return Values(tuple(c.kind for c in rows[0]), tuple(tuple(c.lexical for c in row) for row in rows))
        if isinstance(node, exp.Table):
            return self._catalog.table([Identifier(node.name, False)])
        return self.query(node, {})

    def _select(self, node, scope):
        scans, where = [], []
        for clause in filter(None, (node.args.get("from_"), *node.args.get("joins", ()))):
            scan = scope[clause.this.alias_or_name] = Scan(new_alias(), self._relation(clause.this))
            on = (self._expr(clause.args["on"], scope),) if clause.args.get("on") else ()
            scans.append(scan._replace(on=x.conjuncts(on)) if clause.text("side") else scan)
            where += () if clause.text("side") else on
        where += [self._expr(node.args["where"].this, scope)] if node.args.get("where") else []
        group, limit = node.args.get("group"), node.args.get("limit")
        return Select(
            tuple(scans),
            x.conjuncts(where),
            {item.alias or f"c{n}": self._expr(item.unalias(), scope) for n, item in enumerate(node.expressions, 1)},
            distinct=bool(node.args.get("distinct")),
            group_by=group and tuple(self._expr(key, scope) for key in group.expressions),
            limit=limit and int(limit.expression.this),
        )

    def _expr(self, node, scope):
        def read(part):
            return self._expr(part, scope)

        match node := node.unnest():
            case exp.Column():
                return scope[node.table].column(node.name)
            case exp.Literal():
                return x.text(node.this) if node.is_string else x.integer(int(node.this))
            case exp.Boolean():
                return x.boolean(node.this)
            case exp.And() | exp.Or():
                return (x.and_ if isinstance(node, exp.And) else x.or_)(read(node.left), read(node.right))
            case exp.EQ():
                return x.equal(read(node.left), read(node.right))
            case exp.GT():
                return x.predicate("<", read(node.right), read(node.left))
            case exp.In():
                return x.or_(*(x.equal(read(node.this), read(option)) for option in node.expressions))
            case exp.Not(this=exp.Is() as test):
                return x.is_not_null(read(test.this))
            case exp.Case():
                options = [(read(option.this), read(option.args["true"])) for option in node.args["ifs"]]
                default = node.args.get("default")
                return x.case(options, read(default) if default else x.null(options[0][1].kind))
            case exp.Exists():
                inner = self.query(node.this, scope)
                return x.exists(Select(inner.scans, inner.where))
            case exp.Count():
                return x.call("count_rows", Kind.INTEGER)
            case exp.Max():
                return x.call("max", read(node.this).kind, read(node.this))
        raise NotImplementedError(node.sql())
