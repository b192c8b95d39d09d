"""The W3C SPARQL 1.0 and 1.1 suites, run from their manifests through tables, a mapping and SQL."""

import csv
import io
import re

import pyoxigraph as ox
import pytest

import obda
from obda.query.algebra import Bind, Select
from obda.query.parsing import parse_query
from obda.query.scope import in_scope, walk
from obda.query.vocabulary import Vocabulary
from obda.rdf import xsd
from obda.rdf.terms import IRI, BlankNode, Literal
from obda.rdf.vocabulary import TYPE, is_built_in
from tests.conformance.known_failures import KNOWN_FAILURES
from tests.conformance.manifests import all_cases, expected_result, parse_solutions, path_of, rows_of, triples_in
from tests.support.corpus import needs_corpus
from tests.support.isomorphism import assert_same_rows, masked
from tests.support.quad_tables import connect_to_quads

pytestmark = [needs_corpus, pytest.mark.filterwarnings("ignore::obda.ObdaWarning")]


def cases(keep):
    def marks(case):
        reason = KNOWN_FAILURES.get(case.name)
        return [pytest.mark.xfail(reason=reason, raises=AssertionError)] if reason else []

    return pytest.mark.parametrize("case", [pytest.param(c, id=c.name, marks=marks(c)) for c in all_cases() if keep(c)])


def is_evaluation(case):
    return case.type == "QueryEvaluationTest" and case.suite != "entailment"


def is_entailment(case):
    return case.suite == "entailment" and case.regimes & {"RDFS", "QL", "RL"}


def text_of(case):
    return f"BASE <{case.query.as_uri()}> " + case.query.read_text(encoding="utf-8")


def test_every_case_of_the_manifests_is_found():
    evaluation = [case.suite for case in all_cases() if is_evaluation(case)]
    assert (evaluation.count("sparql10"), evaluation.count("sparql11")) == (283, 232)
    assert sum("Syntax" in case.type for case in all_cases()) == 302
    assert len(list(filter(is_entailment, all_cases()))) == 42
    assert KNOWN_FAILURES.keys() <= {case.name for case in all_cases()}


@cases(lambda case: case.type.startswith("PositiveSyntax"))
def test_valid_syntax(case):
    assert parse_query(text_of(case), Vocabulary()).form in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")


@cases(lambda case: case.type.startswith("NegativeSyntax"))
def test_invalid_syntax(case):
    with pytest.raises(obda.QuerySyntaxError):
        parse_query(text_of(case), Vocabulary())


def dataset_of(case):
    query = parse_query(text_of(case), Vocabulary())
    named = dict.fromkeys([*case.graphs, *(iri for part in query.dataset or () for iri in part)])
    files = [*((iri, None) for iri in case.data), *((iri, iri.value) for iri in named)]
    return [(*triple, graph) for n, (iri, graph) in enumerate(files) for triple in triples_in(path_of(iri), f"f{n}b")]


@cases(is_evaluation)
def test_evaluation(case, db):
    check(case, connect_to_quads(db, dataset_of(case)))


@cases(is_entailment)
def test_entailment(case, db):
    """Assertions about named individuals go into tables, and the rest is the ontology.

    The W3C regimes match only terms of the data, which is what `existentials=False` asks for.
    """
    quads = dataset_of(case)

    def is_data(subject, predicate, target, _graph):
        is_named = isinstance(subject, IRI) and not isinstance(target, BlankNode)
        return is_named and not is_built_in(target.value if predicate == TYPE else predicate)

    ontology = "".join(f"{s} <{p}> {o} .\n" for s, p, o, graph in quads if not is_data(s, p, o, graph))
    check(case, connect_to_quads(db, [quad for quad in quads if is_data(*quad)], ontology=ontology, existentials=False))


@cases(lambda case: case.type == "CSVResultFormatTest")
def test_csv_results(case, db):
    def table(text):
        return [[re.sub("^_:.*", "_:", cell) for cell in row] for row in csv.reader(io.StringIO(text))]

    result = connect_to_quads(db, dataset_of(case)).query(text_of(case))
    assert table(result.serialize("csv")) == table(case.result.read_text(encoding="utf-8"))


def check(case, connection):
    result = connection.query(text_of(case))
    expected = expected_result(case.result)
    if result.type in ("CONSTRUCT", "DESCRIBE"):
        triples = ox.parse(result.serialize("ttl"), ox.RdfFormat.TURTLE)
        assert_same_rows(rows_of(triples), expected)
        return
    extension = case.result.suffix[1:] if case.result.suffix in (".srj", ".tsv") else "srx"
    actual = parse_solutions(result.serialize({"srj": "json", "srx": "xml"}.get(extension, extension)), extension)
    if result.type == "ASK":
        assert actual == expected
        return
    select = parse_query(text_of(case), Vocabulary()).select
    actual, expected = ([by_value(row, computed_variables(select)) for row in rows] for rows in (actual, expected))
    if case.lax_cardinality:  # REDUCED may drop any number of repeats.
        actual, expected = (list({masked(row): row for row in rows}.values()) for rows in (actual, expected))
    assert_same_rows(actual, expected)
    if select.order_by:
        assert list(map(masked, actual)) == list(map(masked, expected))


def computed_variables(select):
    binds = [bind for part in walk(select) if isinstance(part, Select) for bind in part.computed]
    return {
        v.name for bind in [*binds, *(part for part in walk(select) if isinstance(part, Bind))] for v in in_scope(bind)
    }


def by_value(row, names):
    """SPARQL leaves the lexical form of a computed value open, and the suite's files spell them in many ways."""
    return {
        name: Literal(xsd.canonical(term.value, term.datatype), term.datatype, term.language)
        if name in names and isinstance(term, Literal)
        else term
        for name, term in row.items()
    }
