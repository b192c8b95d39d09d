"""The class rules as SQL will run them: which ones a goal needs, and how goals depend on each other."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from obda.ontology.chains import Chains
from obda.ontology.components import components
from obda.ontology.hierarchy import Hierarchy
from obda.ontology.owl import Axiom, Role
from obda.ontology.tbox import ClassRule, Concept, Some
from obda.rdf.terms import Term
from obda.rdf.vocabulary import THING

Goal = tuple[Concept, ...]
"""The members of any of them."""

MOST_UNROLLED_GOALS = 5
"""Of so many classes that define each other for one individual, all the ways are written out."""


class Program:
    def __init__(
        self, hierarchy: Hierarchy, chains: Chains, stated: Iterable[Concept], may_be_same: Callable[[Term, Term], bool]
    ) -> None:
        """`stated` are the concepts that the data may have members of. Rules that cannot fire are left out."""
        self._hierarchy = hierarchy
        self.chains = chains
        self.inhabited: set[Concept] = set()
        self._by_head: dict[Concept, list[ClassRule]] = defaultdict(list)
        self._inhabit([THING, *stated])
        waiting = [*hierarchy.tbox.class_rules, *self._through_values(may_be_same)]
        while waiting != (waiting := [rule for rule in waiting if not self._take(rule)]):
            pass
        self.rules_for = cache(self._rules_for)

    def _inhabit(self, concepts: Iterable[Concept]) -> None:
        pending = [concept for concept in concepts if concept not in self.inhabited]
        self.inhabited.update(pending)
        for concept in pending:
            above = [sup for sup in self._hierarchy.parents(concept) if sup not in self.inhabited]
            self.inhabited.update(above)
            pending += above

    def _take(self, rule: ClassRule) -> bool:
        has_links = rule.role is None or rule.with_chains or Some(rule.role) in self.inhabited
        if can_fire := has_links and self.inhabited.issuperset(rule.concepts):
            self._by_head[rule.head].append(rule)
            self._inhabit([rule.head])
        return can_fire

    def _through_values(self, may_be_same: Callable[[Term, Term], bool]) -> Iterator[ClassRule]:
        """A rule that would follow a link from hasValue is joined with that axiom, so no class waits for a property."""
        hierarchy, tbox = self._hierarchy, self._hierarchy.tbox
        individuals = {nominal: individual for individual, nominal in tbox.nominals.items()}
        by_role: dict[Role, list[ClassRule]] = defaultdict(list)
        for rule in tbox.class_rules:
            if rule.role and not rule.values and not rule.with_chains:
                by_role[rule.role].append(rule)
        for sub, role, value, axiom in tbox.value_rules:
            if value is None or value not in tbox.nominals:
                continue
            nominal = tbox.nominals[value]
            yield ClassRule(Some(role.inverted()), (nominal,), other=(sub,), axioms=(axiom,), serves=[axiom])
            for sup in hierarchy.super_roles(role):
                axioms = (axiom, *hierarchy.why_role(role, sup))
                for rule in (*by_role[sup], *by_role[sup.inverted()]):
                    joined = replace(rule, role=None, is_loop=False, axioms=(*rule.axioms, *axioms))
                    asked = individuals.get(str(rule.other[0])) if rule.other else None
                    if rule.is_loop:
                        yield replace(joined, own=(sub, nominal))
                    elif rule.role != sup:
                        yield replace(joined, own=(nominal,), other=(sub, *rule.other))
                    elif asked is None or may_be_same(asked, value):
                        yield replace(joined, own=(sub,), other=(nominal, *rule.other))

    def _rules_for(self, goal: Goal) -> list[ClassRule]:
        """Without those that only find what is known to be in the goal already."""
        below = dict.fromkeys(sub for concept in goal for sub in self._hierarchy.sub_concepts(concept))
        if THING in below:
            return []
        rules = (rule for head in below for rule in self._by_head.get(head, ()))
        useful = (
            self._shortened(rule)
            for rule in rules
            if below.keys().isdisjoint(rule.own)
            and (rule.role is None or rule.with_chains or Some(rule.role) not in below)
        )
        kept: dict[tuple[object, ...], list[ClassRule]] = defaultdict(list)
        for rule in sorted(useful, key=lambda rule: len(rule.own)):
            alike = kept[rule.role, rule.other, rule.values, rule.is_loop, rule.with_chains, rule.own[:1]]
            if not any(set(other.own) <= set(rule.own) for other in alike):
                alike.append(rule)
        return [rule for alike in kept.values() for rule in alike]

    def _shortened(self, rule: ClassRule) -> ClassRule:
        """Without the concepts that the rest of its body implies."""

        def needed(concepts: Sequence[Concept], role: Role | None) -> tuple[Concept, ...]:
            given: list[Concept] = [Some(role)] if role else []
            kept = list(dict.fromkeys(concepts))
            for concept in list(kept):
                if any(self._hierarchy.implies(other, concept) for other in (*given, *kept) if other != concept):
                    kept.remove(concept)
            return tuple(kept)

        role = None if rule.with_chains else rule.role
        return replace(rule, own=needed(rule.own, role), other=needed(rule.other, role and role.inverted()))

    def subgoals(self, goal: Goal) -> Iterable[Goal]:
        return dict.fromkeys((concept,) for rule in self.rules_for(goal) for concept in rule.concepts)

    def is_unrolled(self, component: Sequence[Goal]) -> bool:
        """Whether its recursion stays with one individual, and so ends after as many rounds as it has goals."""
        rules = (rule for goal in component for rule in self.rules_for(goal))
        stays = not any((concept,) in component for rule in rules for concept in rule.other)
        return stays and len(component) <= MOST_UNROLLED_GOALS

    def beyond_sql(self) -> list[Axiom]:
        """The axioms whose rules need their own result twice. SQL recurses only once."""
        found = [chain.axiom for chain in self.chains.beyond_sql()]
        branching = (rule for rules in self._by_head.values() for rule in rules if len(rule.concepts) > 1)
        goals: list[Goal] = [(concept,) for rule in branching for concept in rule.concepts]
        for component in components(goals, self.subgoals):
            members = set(component)
            rules = (rule for goal in component for rule in self.rules_for(goal))
            nonlinear = [rule for rule in rules if sum((concept,) in members for concept in rule.concepts) > 1]
            if nonlinear and not self.is_unrolled(component):
                found += (axiom for rule in nonlinear for axiom in rule.serves)
        return found
