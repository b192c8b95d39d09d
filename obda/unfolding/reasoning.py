"""Chooses how much of the ontology is compiled into the mapping. One that has no rules gets the plain mapping."""

from obda.mapping.constants import matches
from obda.mapping.rows import Rows
from obda.mapping.saturation import SaturatedMapping
from obda.ontology.loading import Ontology, Reasoning
from obda.ontology.owl import Role
from obda.ontology.program import Program
from obda.ontology.shortfalls import Cause, Shortfall
from obda.rdf.terms import Term
from obda.rdf.vocabulary import SAME_AS
from obda.relational import expressions as x
from obda.unfolding.equality import Equality
from obda.unfolding.merging import Merger
from obda.unfolding.rules import RuledMapping


def with_rules(
    plain: SaturatedMapping, ontology: Ontology, reasoning: Reasoning
) -> tuple[SaturatedMapping, list[Shortfall]]:
    """Also gives the axioms that lose something in SQL."""
    tbox, hierarchy = plain.hierarchy.tbox, plain.hierarchy
    has_links = any(role.iri in plain.stated.properties for role in hierarchy.sub_roles(Role(SAME_AS)))
    limits = [limit for limit in tbox.at_most_one if not hierarchy.has_literal_values(limit.role)]
    merges = reasoning.infer_same_as and bool(limits or tbox.keys or tbox.singletons)
    if not reasoning.beyond_ql or not (tbox.has_rules or has_links or merges):
        return plain, []
    linked = [term for rows in plain.pairs(SAME_AS, False) for term in rows.terms] if has_links else []

    def may_be_same(one: Term, other: Term) -> bool:
        return one == other or merges or all(any(matches(t, each) != x.FALSE for t in linked) for each in (one, other))

    def stated_links(named: bool) -> list[Rows]:
        return plain.pairs(SAME_AS, named) if has_links else []

    program = Program(hierarchy, ontology.chains, plain.stated_concepts(), may_be_same)
    shortfalls = [Shortfall(axiom, Cause.RECURSION) for axiom in program.beyond_sql()]
    mapping = RuledMapping(plain, program, Equality(stated_links, plain.optimised) if has_links else None)
    if merges:
        equality, unsettled = Merger(mapping, program, limits).equality(stated_links)
        mapping = RuledMapping(plain, program, equality)
        shortfalls += (Shortfall(axiom, Cause.EQUALITY_ROUNDS) for axiom in unsettled)
    return mapping, shortfalls
