"""What is amiss in the ontology itself."""

from collections.abc import Iterator, Sequence

from obda.api.validation.report import AxiomUse, Problem, Severity, Use, problem_at
from obda.ontology.loading import Ontology
from obda.ontology.shortfalls import Cause, Shortfall
from obda.rdf.iri import Names
from obda.rdf.vocabulary import THING

_ADVICE = {
    Cause.NOT_QL: 'Set reasoning to "full", or accept that answers may be missing.',
    Cause.EQUALITY: "Set infer_same_as if such names do mean one individual. Otherwise run check.",
}
_DEFAULT_ADVICE = "Map what should follow from it, or accept that answers may be missing."


def ontology_problems(ontology: Ontology, shortfalls: Sequence[Shortfall], names: Names) -> Iterator[Problem]:
    classification = ontology.classification
    for iri in sorted(filter(classification.is_unsatisfiable, {THING, *ontology.classes})):
        axioms = "; ".join(axiom.render(names) for axiom in classification.why_unsatisfiable(iri))
        message = f"the class {names.iri(iri)} is unsatisfiable: it can have no member."
        yield problem_at(ontology.place_of(iri), None, "error", "unsatisfiable", message, f"Correct one of: {axioms}.")
    for axiom, imported_as in ontology.hijacks:
        is_ignored = any(each.axiom == axiom and each.cause == Cause.AUTHORITY for each in shortfalls)
        message = (
            f"{axiom.render(names)} hijacks another's terms: <{imported_as}> does not speak for those that trigger it."
        )
        advice = (
            "That much of it is ignored. To trust this file, name it as an ontology."
            if is_ignored
            else "Set authoritative to ignore it."
        )
        yield problem_at(axiom.place, None, "warning", "hijacking", message, advice)
    for each in (each for each in shortfalls if each.cause != Cause.AUTHORITY):
        message = f"{each.axiom.render(names)} is {each.use}: {each.cause}."
        severity: Severity = "note" if each.cause == Cause.EQUALITY else "warning"
        yield problem_at(each.axiom.place, None, severity, "axiom", message, _ADVICE.get(each.cause, _DEFAULT_ADVICE))


def axiom_uses(ontology: Ontology, shortfalls: Sequence[Shortfall], names: Names) -> Iterator[AxiomUse]:
    lost = {each.axiom: each.partly_used for each in shortfalls}
    for axiom in ontology.axioms:
        file, line = axiom.place or (None, None)
        use: Use = "full" if axiom not in lost else "part" if lost[axiom] else "none"
        yield AxiomUse(axiom.render(names), use, None if file is None else str(file), line)
