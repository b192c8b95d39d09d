"""What reading a source query and inferring its keys share: its names, and giving up on the unknown."""

from collections.abc import Sequence

from sqlglot import exp

from obda.relational.catalog import Catalog
from obda.relational.identifiers import Identifier
from obda.relational.plan import Column, Scan


class NotUnderstoodError(Exception):
    """The query has a construct whose meaning is not certain. The database can still run it."""


def require(node: exp.Expr, kind: type[exp.Expr], *allowed: str) -> None:
    """Give up unless the node is of that kind, and has no other parts than those `allowed`."""
    if type(node) is not kind or any(value and name not in allowed for name, value in node.args.items()):
        raise NotUnderstoodError


def identifier(node: exp.Expr) -> Identifier:
    require(node, exp.Identifier, "this", "quoted")
    return Identifier(node.name, bool(node.args.get("quoted")))


def table_name(node: exp.Expr) -> list[Identifier]:
    return [identifier(node.args[part]) for part in ("catalog", "db", "this") if node.args.get(part)]


def folded_name(node: exp.Expr, catalog: Catalog) -> str:
    """The name that an alias gets."""
    name, quoted = identifier(node)
    return name if quoted else catalog.dialect.fold(name)


def is_star(item: exp.Expr) -> bool:
    return isinstance(item, exp.Star) or (isinstance(item, exp.Column) and isinstance(item.this, exp.Star))


class Scope:
    """The tables of one select, by the names that it gives them."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self.named: list[tuple[str, Scan]] = []

    @property
    def scans(self) -> Sequence[Scan]:
        return [scan for _, scan in self.named]

    def scans_of(self, column: exp.Expr) -> list[Scan]:
        """Those that a column or a star may be of."""
        table = column.args.get("table")
        return [scan for name, scan in self.named if not table or self._catalog.same_name(identifier(table), name)]

    def all_columns(self, star: exp.Expr) -> list[tuple[str, Column]]:
        require(star if isinstance(star, exp.Star) else star.this, exp.Star)  # It may leave out or replace some.
        return [(name, scan.column(name)) for scan in self.scans_of(star) for name in scan.relation.types]

    def column(self, node: exp.Expr) -> Column | None:
        """None unless exactly one fits."""
        written, scans = identifier(node.this), self.scans_of(node)
        found = [scan.column(name) for scan in scans for name in self._catalog.columns_meant(written, scan.relation)]
        return found[0] if len(found) == 1 else None
