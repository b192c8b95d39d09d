"""owl:sameAs. What is stated of one name is joined with its other names, where the templates allow any."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

from obda.mapping import shapes
from obda.mapping.model import Sort
from obda.mapping.rows import Rows, minimal
from obda.relational import expressions as x
from obda.unfolding.fixpoints import Clause, Solver
from obda.unfolding.solutions import new_variable

SAME = "owl:sameAs"
"""Labels the rows that are found under another name."""
_X, _Y, _Z = (new_variable() for _ in range(3))


class Equality:
    def __init__(
        self,
        links: Callable[[bool], Iterable[Rows]],
        optimised: bool,
        consequences: Callable[[bool], Iterable[Clause[str]]] = lambda _: (),
    ) -> None:
        """`links` gives the pairs that are said to be the same, in the default graph or in the named ones.

        `consequences` are clauses that lead from one such pair to another.
        """
        self._links = links
        self._consequences = consequences
        self._optimised = optimised
        self.same = cache(self._closure)

    def _closure(self, named: bool) -> list[Rows]:
        """Symmetric and transitive. A name that has no other is not in it."""
        links = [rows for rows in self._links(named) if all(t.shape.family.sort != Sort.LITERAL for t in rows.terms)]
        links += [Rows(body, (other, one, *graph)) for body, (one, other, *graph) in links]
        links = list(minimal(links)) if self._optimised else links
        clause = Clause(SAME, (_X, _Z), [(links, (_Y, _Z))], [(SAME, (_X, _Y))], ())
        return Solver(named, self._optimised).solve({SAME: links}, [clause, *self._consequences(named)])[SAME]

    def different_names(self, named: bool) -> list[Rows]:
        kept = (rows.where(x.not_(shapes.same_term(*rows.terms[:2]))) for rows in self.same(named))
        return [rows for rows in kept if x.FALSE not in rows.body.where]

    def close(self, all_rows: Sequence[Rows], positions: Iterable[int], named: bool) -> list[Rows]:
        """The tuples, and those that have another name for the individual at any of `positions`."""
        found = list(all_rows)
        same = self.same(named)
        linked = {rows.terms[1].shape for rows in same}
        for position in positions:
            affected = [rows for rows in found if any(shapes.overlap(rows.terms[position].shape, s) for s in linked)]
            if affected:
                variables = tuple(new_variable() for _ in affected[0].terms[: -1 if named else None])
                head = [_X if n == position else variable for n, variable in enumerate(variables)]
                # The new name comes first in the closure: a constant there then starts the recursion.
                atoms = [(affected, variables), (same, (_X, variables[position]))]
                found += Solver(named, self._optimised).apply(head, atoms, [SAME])
        return list(minimal(found)) if self._optimised and len(found) > len(all_rows) else found
