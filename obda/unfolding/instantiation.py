"""Between the mapping's tuples and a pattern's solutions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product

from obda.mapping import shapes
from obda.mapping.constants import matches
from obda.mapping.rows import Rows
from obda.mapping.shapes import TermExpr
from obda.rdf.terms import Node, Term, Variable
from obda.relational import expressions as x
from obda.relational.plan import Expr, Select, new_alias
from obda.relational.transform import renaming, substitute_in
from obda.unfolding.solutions import Branch, bound_to, filtered

Matching = Callable[[TermExpr, Term | TermExpr], Expr]
"""The condition under which a term is a pattern's constant, or its parameter."""


def matches_as_term(term: TermExpr, wanted: Term | TermExpr) -> Expr:
    return shapes.same_term(term, wanted) if isinstance(wanted, TermExpr) else matches(term, wanted)


def instantiate(
    rows: Rows, nodes: Sequence[Node | TermExpr], condition: Expr = x.TRUE, matching: Matching = matches_as_term
) -> list[Branch]:
    """The tuples that fit `nodes`, with new aliases, so that they can be joined with any others."""
    conditions = [condition]
    terms: dict[Variable, TermExpr] = {}
    for node, term in zip(nodes, rows.terms, strict=False):
        if not isinstance(node, Variable):
            conditions.append(matching(term, node))
        elif node in terms:
            conditions.append(shapes.same_term(terms[node], term))
        else:
            terms[node] = term
    if x.FALSE in conditions:
        return []
    body = rows.body
    aliases = {scan.alias: new_alias() for scan in body.scans}
    leaf = renaming(aliases)
    scans = tuple(scan._replace(alias=aliases[scan.alias]) for scan in body.scans)
    bindings = {
        variable: bound_to(TermExpr(shape, tuple(substitute_in(arg, leaf) for arg in args)))
        for variable, (shape, args) in terms.items()
    }
    where = (substitute_in(condition, leaf) for condition in (*body.where, *conditions))
    return filtered(Branch(Select(scans, origins=body.origins), bindings), *where)


def solutions_of(all_rows: Iterable[Rows], nodes: Sequence[Node]) -> list[Branch]:
    return [branch for rows in all_rows for branch in instantiate(rows, nodes)]


def rows_of(branches: Iterable[Branch], variables: Sequence[Variable]) -> Iterator[Rows]:
    """One for each way in which the variables can take a shape."""
    for branch in branches:
        for cases in product(*(branch.binding(variable).cases for variable in variables)):
            for kept in filtered(branch, *(case.guard for case in cases)):
                yield Rows(kept.body, tuple(case.term for case in cases))
