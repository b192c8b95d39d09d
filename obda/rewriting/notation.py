"""Rewritings as text."""

from collections.abc import Iterable

from obda.ontology.owl import Role, render_class, render_role
from obda.ontology.tbox import Concept, Some, TBox
from obda.query.algebra import TriplePattern
from obda.rdf.iri import Names
from obda.rdf.terms import IRI, Node
from obda.rdf.vocabulary import THING, TYPE
from obda.rewriting.compact import AllOf, AnyOf
from obda.rewriting.witnesses import Witness

_GENERATORS_SHOWN = 3


def atom_text(triple: TriplePattern, names: Names) -> str:
    subject, predicate, target = map(names.node, triple)
    return f"{target}({subject})" if triple.predicate == IRI(TYPE) else f"{predicate}({subject}, {target})"


def atoms_text(triples: Iterable[TriplePattern], names: Names) -> str:
    return ", ".join(atom_text(triple, names) for triple in triples)


def rule_text(head: Iterable[Node], body: Iterable[TriplePattern], names: Names) -> str:
    return f"q({', '.join(map(names.node, head))}) :- {atoms_text(body, names)} ."


def concept_text(concept: Concept | Role, tbox: TBox, names: Names) -> str:
    if isinstance(concept, Role):
        return render_role(concept, names)
    if isinstance(concept, Some) and concept.filler == THING:
        return f"{render_role(concept.role, names)} something"
    return render_class(tbox.expression(concept), names)


def formula_text(formula: AllOf | AnyOf | Witness | TriplePattern, tbox: TBox, names: Names) -> str:
    if isinstance(formula, AllOf):
        return ", ".join(formula_text(part, tbox, names) for part in formula.parts)
    if isinstance(formula, AnyOf):
        return "( " + "  or  ".join(formula_text(option, tbox, names) for option in formula.options) + " )"
    if isinstance(formula, TriplePattern):
        return atom_text(formula, names)
    generators = [concept_text(generator, tbox, names) for generator in formula.generators[:_GENERATORS_SHOWN]]
    more = " or …" if len(formula.generators) > _GENERATORS_SHOWN else ""
    root, *others = map(names.node, formula.roots) if formula.roots else ["_"]
    equalities = [f"{other} = {root}" for other in others] + [f"{v} = {names.node(iri)}" for v, iri in formula.bindings]
    return ", ".join([f"[{' or '.join(generators)}{more}]({root})", *equalities])
