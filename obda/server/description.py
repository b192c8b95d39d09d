"""The SPARQL 1.1 Service Description."""

from collections.abc import Iterator

from obda.mapping.shapes import BLANKS, IRIS
from obda.rdf.vocabulary import TYPE
from obda.results.graphs import GRAPH_FORMATS, Statement

_SD = "http://www.w3.org/ns/sparql-service-description#"
_NS = "http://www.w3.org/ns/"
_FORMATS = (
    "SPARQL_Results_JSON SPARQL_Results_XML SPARQL_Results_CSV SPARQL_Results_TSV Turtle N-Triples RDF_XML JSON-LD"
)


def service_description(endpoint: str, has_ontology: bool, format: str) -> str:
    return "".join(GRAPH_FORMATS[format](_statements(endpoint, has_ontology), {"sd": _SD, "formats": _NS + "formats/"}))


def _statements(endpoint: str, has_ontology: bool) -> Iterator[Statement]:
    facts = [
        (TYPE, _SD + "Service"),
        (_SD + "endpoint", endpoint),
        (_SD + "supportedLanguage", _SD + "SPARQL11Query"),
        *((_SD + "resultFormat", f"{_NS}formats/{name}") for name in _FORMATS.split()),
        (_SD + "defaultEntailmentRegime", _NS + ("entailment/OWL-Direct" if has_ontology else "entailment/Simple")),
    ]
    if has_ontology:
        facts.append((_SD + "defaultSupportedEntailmentProfile", _NS + "owl-profile/QL"))
    return (((BLANKS, "service"), (IRIS, predicate), (IRIS, value)) for predicate, value in facts)
