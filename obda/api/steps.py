"""What the ontology contributed to a query, in steps."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from obda.api.compiler import Compiled
from obda.mapping.saturation import Origin
from obda.ontology.hierarchy import Hierarchy
from obda.ontology.owl import Axiom, Role
from obda.ontology.tbox import AUXILIARY, Chain, ClassRule, Concept, ValueRule
from obda.rdf.iri import Names
from obda.relational.transform import all_selects
from obda.rewriting.notation import atom_text, atoms_text, concept_text, formula_text
from obda.unfolding.equality import SAME
from obda.unfolding.merging import Merged
from obda.unfolding.rules import Applied


@dataclass(frozen=True)
class Step:
    """`goal`, a part of the query, is found as `source`, because of `axioms`."""

    goal: str
    source: str
    axioms: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join([f"{self.goal}\n  <- {self.source}", *(f"       {axiom}" for axiom in self.axioms)])


class Steps(tuple[Step, ...]):
    def __str__(self) -> str:
        lines: list[str] = []
        for before, step in zip((None, *self), self, strict=False):
            lines += str(step).split("\n")[bool(before and before.goal == step.goal) :]
        return "\n".join(lines)


def steps_of(compiled: Compiled, hierarchy: Hierarchy) -> Steps:
    teller = _Teller(hierarchy, Names(compiled.query.prefixes))
    labels = {label for select in all_selects(compiled.simplified) for label in select.origins}
    reasons = {step for step in map(teller.step, labels) if step}
    return Steps((*teller.pattern_steps(compiled), *sorted(reasons, key=lambda s: (s.goal, len(s.axioms), s.source))))


class _Teller:
    def __init__(self, hierarchy: Hierarchy, names: Names) -> None:
        self._hierarchy = hierarchy
        self._names = names

    def _text(self, concept: Concept | Role) -> str:
        return concept_text(concept, self._hierarchy.tbox, self._names)

    def _step(self, goal: str, source: str, axioms: Iterable[Axiom]) -> Step:
        return Step(goal, source, tuple(dict.fromkeys(axiom.render(self._names) for axiom in axioms)))

    def _why(self, sub: Concept | Role, sup: Concept | Role) -> list[Axiom]:
        if isinstance(sub, Role) and isinstance(sup, Role):
            return self._hierarchy.why_role(sub, sup)
        assert not isinstance(sub, Role) and not isinstance(sup, Role)
        return self._hierarchy.why_concept(sub, sup)

    def pattern_steps(self, compiled: Compiled) -> Iterator[Step]:
        names = self._names
        for triples, rewriting in compiled.rewritings.items():
            yield Step(atoms_text(triples, names), formula_text(rewriting.certain, self._hierarchy.tbox, names))
            for implied, by, axioms in rewriting.implied:
                yield self._step(atoms_text(implied, names), f"implied by {atom_text(by, names)}", axioms)

    def step(self, label: Hashable) -> Step | None:
        match label:
            case Origin(mapping_id, stated, wanted) if axioms := self._why(stated, wanted):
                where = "the ontology's facts" if mapping_id is None else f"mapping {mapping_id}"
                return self._step(self._text(wanted), f"{self._text(stated)}, in {where}", axioms)
            case Applied(ClassRule() as rule, goal):
                return self._step(self._text(goal), self._body(rule), [*rule.axioms, *self._why(rule.head, goal)])
            case Applied(ValueRule(sub, role, _, axiom), goal):
                return self._step(self._text(goal), self._text(sub), [axiom, *self._why(role, goal)])
            case Applied(Chain(head, body, axiom), _):
                return self._step(self._text(head), " o ".join(map(self._text, body)), [axiom])
            case Merged(axiom):
                return self._step(SAME, "two names for what there is only one of", [axiom])
        return Step(SAME, "what is stated under another name of the same individual") if label == SAME else None

    def _body(self, rule: ClassRule) -> str:
        if rule.role and isinstance(rule.head, str) and rule.head.startswith(AUXILIARY):
            return self._text(rule.head)
        others = [f"some {' and '.join(map(self._text, rule.other))}"] if rule.other else []
        return " and ".join([*map(self._text, (*rule.own, *filter(None, [rule.role]))), *others])
