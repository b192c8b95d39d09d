"""`obda.rewrite`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

from obda import limits
from obda.api.settings import Paths, Settings, ontology_settings
from obda.errors import UnsupportedError, warn
from obda.ontology.loading import Ontology, load_ontology
from obda.ontology.shortfalls import Cause, Shortfall, warn_of
from obda.query import algebra as a
from obda.query import scope
from obda.query.parsing import parse_query
from obda.query.vocabulary import Vocabulary
from obda.rdf.iri import Names
from obda.rdf.terms import IRI, Node
from obda.rdf.vocabulary import TYPE
from obda.rewriting.notation import rule_text
from obda.rewriting.perfect_ref import ConjunctiveQuery, perfect_ref


@dataclass(frozen=True)
class RewrittenQuery:
    rule: str
    """The query in rule syntax."""
    axioms: tuple[str, ...]
    """The axioms that led to it from the original query."""

    def __str__(self) -> str:
        return self.rule


class Rewriting(tuple[RewrittenQuery, ...]):
    """A union of conjunctive queries. Its text is a query in rule syntax, with the axioms as comments."""

    prefixes: dict[str, str]
    """The prefixes that the rules and axioms use."""

    def __str__(self) -> str:
        lines = [f"PREFIX {prefix}: <{namespace}>" for prefix, namespace in self.prefixes.items()]
        for query in self:
            lines += ["", query.rule, *(f"    # {axiom}" for axiom in query.axioms)]
        return "\n".join(lines).lstrip("\n")

    def as_dict(self) -> dict[str, Any]:
        return {"prefixes": self.prefixes, "queries": [{"rule": q.rule, "axioms": list(q.axioms)} for q in self]}


def rewrite(
    text: str,
    /,
    ontology: Paths | None = None,
    *,
    authoritative: bool | None = None,
    reasoning: Literal["full", "ql"] | None = None,
) -> Rewriting:
    """The minimal union of conjunctive queries that has, without the ontology, the answers that `text` has with it."""
    return rewritten(text, ontology_settings(None, ontology=ontology, authoritative=authoritative, reasoning=reasoning))


def rewritten(text: str, settings: Settings) -> Rewriting:
    loaded = load_ontology(settings.ontology, settings.how_to_reason)
    warn_of([*loaded.shortfalls, *_beyond_a_union(loaded)], loaded.prefixes)
    vocabulary = Vocabulary(loaded.classes, loaded.properties, loaded.prefixes)
    query = parse_query(text, vocabulary)
    for warning in vocabulary.unknown_names(query) if settings.ontology else ():
        warn(warning.replace("in neither the ontology nor the mapping", "not in the ontology"))
    names = Names(query.prefixes)
    rewriting = Rewriting(
        RewrittenQuery(rule_text(found.head, found.body, names), tuple(axiom.render(names) for axiom in found.axioms))
        for found in perfect_ref(_conjunctive_queries(query), loaded.hierarchy)
    )
    rewriting.prefixes = names.used
    return rewriting


def _beyond_a_union(ontology: Ontology) -> Iterator[Shortfall]:
    """The subsumptions that follow from these axioms are used, but not their rules."""
    tbox = ontology.hierarchy.tbox
    yield from (Shortfall(axiom, Cause.NO_UNION) for rule in tbox.class_rules for axiom in rule.serves)
    yield from (Shortfall(rule.axiom, Cause.NO_UNION) for rule in tbox.value_rules)
    yield from (Shortfall(chain.axiom, Cause.NO_UNION) for chain in tbox.chains)
    yield from (Shortfall(axiom, Cause.NO_UNION, False) for axiom in ontology.axioms if axiom.keyword == "SameAs")


def _refusal(what: str) -> UnsupportedError:
    return UnsupportedError(
        f"rewrite takes a union of conjunctive queries, which cannot have {what}. Use explain instead."
    )


def _conjunctive_queries(query: a.Query) -> list[ConjunctiveQuery]:
    select = query.select
    for present, what in (
        (query.form not in ("SELECT", "ASK"), query.form),
        (query.dataset, "FROM"),
        (select.group_by is not None or select.having, "GROUP BY or an aggregate"),
        (select.computed, "an expression in SELECT"),
        (select.values, "VALUES"),
    ):
        if present:
            raise _refusal(what)
    queries = list(_options(select.pattern, select.projection))
    for head, body in queries:
        if any(not isinstance(p, IRI) or (p.value == TYPE and not isinstance(o, IRI)) for _, p, o in body):
            raise _refusal("a variable as a class or a property")
        if loose := set(scope.variables_among(head)) - set(scope.triple_variables(body)):
            raise _refusal(f"the unbound variable {min(map(str, loose))}")
    return [ConjunctiveQuery(head, tuple(body)) for head, body in queries]


def _options(part: scope.Part, head: tuple[Node, ...]) -> Iterator[tuple[tuple[Node, ...], Sequence[a.TriplePattern]]]:
    match part:
        case a.BasicPattern(triples):
            yield head, triples
        case a.Rule(own_head, body):
            yield tuple(own_head.values()), body.triples
        case a.Union(options):
            yield from (found for option in options for found in _options(option, head))
        case a.Group(parts, ()):
            budget = limits.Budget(limits.REWRITING_QUERIES, "queries in a rewriting")
            for choice in product(*(_options(child, head) for child in parts)):
                budget.spend()
                yield head, [triple for _, triples in choice for triple in triples]
        case _:
            raise _refusal(_CONSTRUCTS[type(part)])


_CONSTRUCTS: dict[type, str] = {
    a.Group: "FILTER",
    a.Optional: "OPTIONAL",
    a.Minus: "MINUS",
    a.Bind: "BIND",
    a.InGraph: "GRAPH",
    a.Service: "SERVICE",
    a.Values: "VALUES",
    a.Select: "a subquery",
    a.PathPattern: "a property path with |, *, +, ? or !",
}
