"""The W3C SPARQL 1.1 Protocol cases, other than those that need an update to succeed."""

import http.client
from contextlib import closing

import pyoxigraph as ox
import pytest
import rdflib
from rdflib.collection import Collection

from obda.rdf.terms import IRI
from tests.support.corpus import CORPUS, needs_corpus
from tests.support.quad_tables import connect_to_quads
from tests.support.server import serving

pytestmark = needs_corpus
MF = rdflib.Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
HT = rdflib.Namespace("http://www.w3.org/2011/http#")
CNT = rdflib.Namespace("http://www.w3.org/2011/content#")
UT = rdflib.Namespace("http://www.w3.org/2009/sparql/tests/test-update#")
MANIFEST = rdflib.Graph().parse(CORPUS / "sparql/sparql11/protocol/manifest.ttl") if CORPUS else rdflib.Graph()
CASES = {
    name: case
    for case in MANIFEST.subjects(rdflib.RDF.type, MF.ProtocolTest)
    if not (name := case.rpartition("#")[2]).startswith("update_")
}


@pytest.fixture(scope="module")
def server(shared_db):
    quads = {
        (IRI(str(s)), str(p), IRI(str(o)), str(MANIFEST.value(data, rdflib.RDFS.label)))
        for data in MANIFEST.objects(None, UT.graphData)
        for s, p, o in rdflib.Graph().parse(MANIFEST.value(data, UT.graph))
    }
    connect_to_quads(shared_db, quads)
    with serving(*shared_db.options) as running:
        yield running


def members(subject, predicate):
    head = MANIFEST.value(subject, predicate)
    return Collection(MANIFEST, head) if head else []


@pytest.mark.parametrize("name", sorted(CASES))
def test_protocol(server, name):
    (request,) = members(MANIFEST.value(CASES[name], MF.action), HT.requests)
    value = MANIFEST.value
    headers = {str(value(h, HT.fieldName)): str(value(h, HT.fieldValue)) for h in members(request, HT.headers)}
    body = value(request, HT.body)
    content = body and value(body, CNT.chars).encode(value(body, CNT.characterEncoding))
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request(str(value(request, HT.methodName)), str(value(request, HT.absolutePath)), content, headers)
        response = connection.getresponse()
        text, media_type = response.read(), response.headers["content-type"]
    expected = value(request, HT.resp)
    assert f"{response.status // 100}xx" in {status[-3:] for status in MANIFEST.objects(expected, MF.expectedStatus)}
    form = str(value(expected, MF.expectedFormat))
    if form == "RDF":
        list(ox.parse(text, ox.RdfFormat.from_media_type(media_type)))
    elif form in ("boolean", "tabular"):
        parsed = ox.parse_query_results(text, ox.QueryResultsFormat.from_media_type(media_type))
        assert isinstance(parsed, ox.QueryBoolean) == (form == "boolean")
        if (truth := value(expected, MF.expectedBoolean)) is not None:
            assert bool(parsed) == truth.value
