"""What is said about a query that is malformed, or that uses unknown names."""

import pytest

import obda
from obda.query.parsing import parse_query
from obda.query.vocabulary import Vocabulary
from tests.support.databases import EX

VOCABULARY = Vocabulary(
    frozenset({EX + "Student", "urn:a:Course", "urn:b:Course"}), frozenset({EX + "teaches"}), {"": EX, "foaf": "urn:f:"}
)


@pytest.mark.parametrize(
    ("text", "line", "column", "message"),
    [
        ("", 1, 1, "expected SELECT, ASK, .* found the end of the query"),
        ("SELECT WHERE {}", 1, 8, r"expected a variable, '\(' or '\*', found 'WHERE'"),
        ("SELECT ?x {\n  ?x a :Student\n  ?x :teaches ?y }", 3, 3, "expected '.', ';', ',' or '}', found '\\?x'"),
        ("SELECT ?x { ?x a ", 1, 18, "expected an object, found the end"),
        ("ASK { ?x :name 'Ann }", 1, 16, "a string that is never closed"),
        ("ASK { ?x fof:name ?y }", 1, 10, r"the prefix 'fof:' is not declared. Did you mean foaf:\?"),
        ("ASK { FILTER(STRLENN(?x)) }", 1, 14, r"STRLENN is not a SPARQL function. Did you mean STRLEN\?"),
        ("ASK { FILTER(REGEX(?x, '\\d')) }", 1, 24, r"\\d is not a valid escape"),
        ("ASK { FILTER(COUNT(?x) > 1) }", 1, 14, "an aggregate may stand only in"),
        ("SELECT ?x (COUNT(*) AS ?n) { ?x ?p ?o }", 1, 8, r"\?x is neither in GROUP BY"),
        ("ASK {} LIMIT -1", 1, 14, "expected a whole number"),
        ("ASK { ?x ?p '\ud800' }", 1, 14, "not a Unicode character"),
        ("q(?x) Student(?x)", 1, 7, "expected ':-'"),
        ("q(?x) :- Student(x)", 1, 18, r"expected a variable such as \?x"),
        ("q(?y) :- Student(?x)", 1, 1, r"\?y is in the head of this rule, but not in its body"),
        ("q(?x) :- teaches(?x, ?y, ?z)", 1, 10, "teaches has 3"),
        ("q(?x) :- Course(?x)", 1, 10, "Course could be <urn:a:Course> or <urn:b:Course>"),
        ("q(?x) :- Student(?x)\nq() :- Student(?x)", 2, 1, "need the same head"),
        ("q(?x) :- Student(?x) teaches(?x, ?y)", 1, 37, "expected ':-'"),
    ],
)
def test_a_syntax_error_has_its_place_and_what_was_expected(text, line, column, message):
    with pytest.raises(obda.QuerySyntaxError, match=f"^line {line}, column {column}: .*{message}") as caught:
        parse_query(text, VOCABULARY)
    assert (caught.value.line, caught.value.column) == (line, column)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "ASK { ?x a :Studnet }",
            "The class :Studnet is in neither the ontology nor the mapping. Did you mean :Student?",
        ),
        (
            "q() :- teachs(?x, ?y)",
            "The property :teachs is in neither the ontology nor the mapping. Did you mean :teaches?",
        ),
        ("ASK { ?x foaf:teaches+ ?y }", "Did you mean :teaches?"),
        ("ASK { ?x rdfs:subclassOf ?y }", "Did you mean rdfs:subClassOf?"),
        ("ASK { ?x :Student ?y }", "It is known as a class."),
    ],
)
def test_an_unknown_name_gets_the_nearest_known_one(text, warning):
    (found,) = VOCABULARY.unknown_names(parse_query(text, VOCABULARY))
    assert found.endswith(warning)
