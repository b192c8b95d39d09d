"""The W3C cases that do not pass, and why. docs/conformance.md counts each as a failure."""

KNOWN_FAILURES = {
    "sparql10/open-world/open-eq-01": (
        'a constant matches a typed column by value, so "001"^^xsd:integer finds 1; the case wants no match'
    ),
    "sparql11/cast/cast-decimal": 'the expected result respells terms of the data: "0E1"^^xsd:double as "0.0"',
    "sparql11/csv-tsv-res/tsv03": 'the expected result respells a term of the data: "1.0E6"^^xsd:double as "1.0e6"',
    "sparql11/entailment/simple1": "its query has a class expression, which obda matches as triples, as RDF does",
    "sparql11/entailment/paper-sparqldl-Q1": (
        "it wants owl:Nothing among the subclasses, which obda leaves out as trivia, as paper-sparqldl-Q1-rdfs wants"
    ),
}
