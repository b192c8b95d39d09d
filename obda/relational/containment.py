"""Whether every row of one select is a row of another, given the schema's foreign keys."""

from collections.abc import Iterator, Mapping
from functools import cached_property

from obda.relational import expressions as x
from obda.relational.facts import Facts, facts_of
from obda.relational.plan import Column, Expr, Relation, Scan, Select, Stored, Table, columns_in
from obda.relational.transform import columns_used, renaming, replacing, substitute_in

_Image = int | Mapping[str, Column]
"""A scan's alias, or the columns that hold the key of a row which a foreign key says exists."""
_MOST_ATTEMPTS = 200  # The search is exponential at worst, and giving up only costs an optimisation.


class Comparable:
    """A select, with what comparing it needs worked out once."""

    def __init__(self, select: Select) -> None:
        self.select = select

    @cached_property
    def _facts(self) -> Facts:
        return facts_of(self.select)

    @cached_property
    def _rows(self) -> dict[Relation, list[_Image]]:
        """By relation, the rows that exist whenever this select has a row."""
        rows: dict[Relation, list[_Image]] = {}
        if not self.select.is_plain:
            return rows
        for scan in (scan for scan in self.select.scans if scan.on is None):
            rows.setdefault(scan.relation, []).append(scan.alias)
            for key in scan.relation.references if isinstance(scan.relation, Table) else ():
                columns = list(map(scan.column, key.columns))
                if all(map(self._facts.is_not_null, columns)):
                    rows.setdefault(key.target, []).append(dict(zip(key.target_columns, columns, strict=True)))
        return rows

    @cached_property
    def _is_conjunctive(self) -> bool:
        select = self.select
        return (
            select.is_plain
            and all(scan.on is None for scan in select.scans)
            and not x.is_per_row(*select.expressions())
        )

    @cached_property
    def _used(self) -> dict[int, set[Column | Stored]]:
        return columns_used(self.select)

    @cached_property
    def _checks(self) -> list[list[tuple[str | None, Expr]]]:
        """The columns, by name, and the conditions that can be checked once so many scans have been placed."""
        depth = {scan.alias: position for position, scan in enumerate(self.select.scans, 1)}
        checks: list[list[tuple[str | None, Expr]]] = [[] for _ in range(len(depth) + 1)]
        for name, expr in (*self.select.columns.items(), *((None, condition) for condition in self.select.where)):
            checks[max((depth.get(column.alias, 0) for column in columns_in(expr)), default=0)].append((name, expr))
        return checks

    def contains(self, other: "Comparable") -> bool:
        scans = self.select.scans
        if (
            not all(scan.relation in other._rows for scan in scans)
            or not self._is_conjunctive
            or not other.select.is_plain
        ):
            return False
        stack: list[tuple[int, dict[Expr, Expr]]] = [(0, {})]
        for _ in range(_MOST_ATTEMPTS):
            if not stack:
                break
            placed, images = stack.pop()
            if other._satisfies(self._checks[placed], images):
                if placed == len(scans):
                    return True
                stack += [(placed + 1, images | more) for more in self._placements(scans[placed], other)]
        return False

    def _placements(self, scan: Scan, other: "Comparable") -> Iterator[dict[Expr, Expr]]:
        used = self._used[scan.alias]
        for image in other._rows[scan.relation]:
            if isinstance(image, int):
                yield {column: renaming({scan.alias: image})(column) for column in used}
            elif all(isinstance(column, Column) and column.name in image for column in used):
                yield {column: image[column.name] for column in used}

    def _satisfies(self, checks: list[tuple[str | None, Expr]], images: Mapping[Expr, Expr]) -> bool:
        for name, expr in checks:
            image = substitute_in(expr, replacing(images))
            if not (
                self._facts.implies(image) if name is None else self._facts.equal(image, self.select.columns[name])
            ):
                return False
        return True
