"""Query text to SQL: the stages in order."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from obda.api.settings import Settings
from obda.errors import LimitError, QueryError, suggestion
from obda.mapping.assertions import Options, bind_mapping
from obda.mapping.loading import load_mapping
from obda.mapping.saturation import Origin, SaturatedMapping
from obda.mapping.shapes import Shape, overlap
from obda.mapping.stated import Stated
from obda.ontology.loading import load_ontology
from obda.query import scope
from obda.query.algebra import Query, TriplePattern
from obda.query.parsing import parse_query
from obda.query.vocabulary import Vocabulary
from obda.rdf.terms import Term, Variable
from obda.relational.catalog import Catalog
from obda.relational.optimiser import optimise
from obda.relational.plan import Select, Union
from obda.relational.sql import to_sql
from obda.relational.transform import all_selects
from obda.results.decoding import Decoder
from obda.rewriting.anonymous import AnonymousModel
from obda.rewriting.compact import CompactRewriting
from obda.unfolding.basic_patterns import BasicPatterns
from obda.unfolding.queries import unfold_query


@dataclass(frozen=True)
class Compiled:
    query: Query
    warnings: Sequence[str]
    rewritings: Mapping[tuple[TriplePattern, ...], CompactRewriting]
    plan: Select | Union
    sql: str
    decoder: Decoder
    template: Sequence[TriplePattern]
    """For CONSTRUCT and DESCRIBE, the triples that each row makes."""
    reusable: bool
    """False if the SQL holds the current time."""
    seconds: Mapping[str, float]


class Compiler:
    """With `optimised` off, plans are left as they are unfolded. Tests compare the two."""

    def __init__(self, settings: Settings, catalog: Catalog, optimised: bool = True) -> None:
        self._settings = settings
        self._dialect = catalog.dialect
        self._optimised = optimised
        mapping = load_mapping(settings.mapping)
        self.ontology = ontology = load_ontology(settings.ontology)
        options = Options(settings.base_iri, settings.strict, skip_invalid=settings.invalid == "skip")
        self._stated = stated = Stated(bind_mapping(mapping, catalog, options), ontology)
        self._saturated = SaturatedMapping(stated, ontology.hierarchy, optimised)
        self._model = AnonymousModel(ontology.hierarchy)
        self._vocabulary = Vocabulary(
            ontology.classes | stated.mapped_classes,
            ontology.properties | stated.mapped_properties,
            {**ontology.prefixes, **mapping.prefixes},
            stated.may_come_from_data,
        )

    def compile(self, text: str, bindings: Mapping[Variable, Term]) -> Compiled:
        seconds: dict[str, float] = {}
        with refusing_deep_recursion():
            with timed(seconds, "parse"):
                query = parse_query(text, self._vocabulary, self._settings.base_iri)
                _check_bindings(query, bindings)
                warnings = self._vocabulary.unknown_names(query)
            patterns = BasicPatterns(self._saturated, self._model, self._settings.existentials)
            seconds["rewrite"] = 0
            with timed(seconds, "unfold"):
                unfolded = unfold_query(query, patterns, bindings, self._dialect)
            seconds["rewrite"] = patterns.rewriting_seconds
            seconds["unfold"] -= patterns.rewriting_seconds
            with timed(seconds, "optimise"):
                plan = optimise(unfolded.plan) if self._optimised else unfolded.plan
            with timed(seconds, "sql"):
                sql = to_sql(plan, self._dialect)
        suspects = None if self._settings.invalid == "keep" else lambda shape: self._suspects(shape, plan)
        decoder = Decoder(unfolded.variables, unfolded.layout, unfolded.late, list(plan.types), suspects)
        return Compiled(
            query, warnings, patterns.rewritings, plan, sql, decoder, unfolded.template, unfolded.reusable, seconds
        )

    def _suspects(self, shape: Shape, plan: Select | Union) -> list[str]:
        used = {origin.mapping_id for origin in origins_of(plan)}
        terms = (
            (a.mapping_id, term) for a in self._stated.mapped for term in (a.subject, a.predicate, a.object, a.graph)
        )
        return sorted(
            {str(id_) for id_, t in terms if id_ in used and t and t.shape.checked and overlap(t.shape, shape)}
        )


def origins_of(plan: Select | Union) -> set[Origin]:
    return {origin for select in all_selects(plan) for origin in select.origins if isinstance(origin, Origin)}


def _check_bindings(query: Query, bindings: Mapping[Variable, Term]) -> None:
    """A misspelled name would otherwise widen the answer without a word."""
    mentioned = scope.mentioned(query.select) if bindings else set()
    for variable in bindings:
        if variable not in mentioned:
            hint = suggestion(str(variable), (str(known) for known in mentioned if not known.is_blank))
            raise QueryError(f"There is a binding for {variable}, but the query has no such variable.{hint}")


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = seconds.get(stage, 0) + time.perf_counter() - start


@contextmanager
def refusing_deep_recursion() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitError(
            "The query is past the limit of nesting that obda can translate. Flatten or split it."
        ) from None
