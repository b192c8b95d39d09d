"""What the endpoint answers, to our own requests and to other people's clients."""

import json
import shutil
import subprocess

import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper import SPARQLWrapper

from tests.support.server import eventually, serving

F = rdflib.Namespace("http://example.org/freight#")
DEPOT = "http://example.org/freight/depot/FR1"
LYON = "SELECT ?depot { ?depot a :Depot ; :city 'Lyon' }"
GRAPH = f"CONSTRUCT WHERE {{ <{DEPOT}> :city ?city }}"
TRIPLE = (rdflib.URIRef(DEPOT), F.city, rdflib.Literal("Lyon"))
BROWSER = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"


@pytest.fixture(scope="module")
def server(sample):
    with serving(folder=sample) as running:
        yield running


def media_type(response):
    return response.headers["content-type"].partition(";")[0]


def test_the_three_ways_to_send_a_query(server):
    headers = {"Accept": "text/csv"}
    direct = {**headers, "Content-Type": 'Application/SPARQL-Query; charset="UTF-8"'}
    responses = [
        server.get("/sparql", params={"query": LYON}, headers=headers),
        server.ask(LYON),
        server.post("/sparql", content=LYON.encode("utf-8-sig"), headers=direct),
    ]
    assert {(r.status_code, r.text) for r in responses} == {(200, f"depot\r\n{DEPOT}\r\n")}
    assert (server.head("/sparql", params={"query": LYON}).status_code, server.ask("ASK {}").text) == (200, "true\r\n")


@pytest.mark.parametrize(
    ("query", "accept", "expected"),
    [
        (LYON, "", "application/sparql-results+json"),
        (LYON, BROWSER, "application/sparql-results+json"),
        (LYON, "text/csv;q=0.5, application/sparql-results+xml", "application/sparql-results+xml"),
        (LYON, "*/*, text/tab-separated-values", "text/tab-separated-values"),
        (LYON, "text/*, text/csv;q=0", "text/tab-separated-values"),
        (LYON, "text/html, image/gif, *; q=.2, */*; q=.2", "application/sparql-results+json"),
        (LYON, "nonsense, Text/CSV; charset=utf-8", "text/csv"),
        (GRAPH, "*/*", "text/turtle"),
        (GRAPH, "application/sparql-results+json, application/rdf+xml;q=0.1", "application/rdf+xml"),
    ],
)
def test_negotiation(server, query, accept, expected):
    assert media_type(server.ask(query, accept)) == expected


@pytest.mark.parametrize(
    "accept", ["text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json"]
)
def test_each_graph_format_reads_back(server, accept):
    assert list(rdflib.Graph().parse(data=server.ask(GRAPH, accept).text, format=accept)) == [TRIPLE]


@pytest.mark.parametrize(
    ("request_options", "status", "words"),
    [
        ({"data": {"query": "SELECT *\n{ ?x }"}}, 400, "line 2, column 6"),
        ({"data": {"query": "DELETE WHERE { ?s ?p ?o }"}}, 400, "never writes"),
        ({"data": {"update": "CLEAR ALL"}}, 400, "never writes"),
        ({"data": {"query": "SELECT * { SERVICE <http://example.org/> { ?s ?p ?o } }"}}, 400, "SERVICE"),
        ({"data": {"query": [LYON, LYON]}}, 400, "has 2"),
        ({"data": {"query": LYON, "default-graph-uri": "no iri"}}, 400, "absolute IRI"),
        ({"data": {"query": LYON}, "headers": {"Accept": "image/png"}}, 406, "text/csv"),
        ({"content": b"ASK {}", "headers": {"Content-Type": "text/plain"}}, 415, "application/sparql-query"),
        ({"content": b"ASK { ?s ?p '\xe9' }", "headers": {"Content-Type": "application/sparql-query"}}, 400, "UTF-8"),
        ({"content": b"query=%E9", "headers": {"Content-Type": "application/x-www-form-urlencoded"}}, 400, "UTF-8"),
    ],
)
def test_refusals(server, request_options, status, words):
    response = server.post("/sparql", **request_options)
    assert response.status_code == status and words in response.text


def test_a_problem_as_json_has_its_place_and_a_warning_has_a_header(server):
    problem = server.ask("SELECT *\n{ ?x }", "application/problem+json").json()
    assert (problem["status"], problem["line"], problem["column"]) == (400, 2, 6)
    (warning,) = json.loads(server.ask("SELECT * { ?x a :Drivr }").headers["obda-warnings"])
    assert "Did you mean :Driver" in warning


def test_the_service_description(server):
    graph = rdflib.Graph().parse(data=server.get("/sparql").text, format="turtle")
    sd = rdflib.Namespace("http://www.w3.org/ns/sparql-service-description#")
    assert list(graph.objects(None, sd.endpoint)) == [rdflib.URIRef(f"{server.url}/sparql")]
    assert len(list(graph.objects(None, sd.resultFormat))) == 8


def test_explain(server):
    why = server.ask(LYON, "*/*", "/explain", analyze="true").json()
    assert why["rows"] == 1 and "depot" in why["sql"] and why["plan_tree"]
    assert {source["id"] for source in why["mapping_sources"]} == set(why["mappings"]) != set()
    assert server.ask(LYON, "text/plain", "/explain").text.startswith("Rewriting\n")


def test_a_resource_as_rdf_and_as_a_page(server):
    graph = rdflib.Graph().parse(data=server.get("/resource", params={"iri": DEPOT}).text, format="turtle")
    assert TRIPLE in graph and set(graph.subjects()) == {TRIPLE[0]}
    page = server.get("/resource", params={"iri": DEPOT}, headers={"Accept": BROWSER})
    assert media_type(page) == "text/html" and "Lyon" in page.text and "Referred to by" in page.text
    statuses = [
        server.get("/resource", params={"iri": iri}, headers={"Accept": accept}).status_code
        for iri in (DEPOT + "x", "> } DROP", "")
        for accept in ("*/*", BROWSER)
    ]
    assert statuses == [404, 404, 400, 400, 400, 400]


def test_a_query_leaves_one_log_line_and_is_counted(server):
    name = 'obda_queries_total{outcome="ok",route="sparql"}'
    eventually(lambda: server.metric("obda_queries_running") == 0)
    before = server.metric(name)
    server.ask("ASK {} # forged \x1b[2J\n# line")
    (line,) = eventually(lambda: [line for line in server.log.splitlines() if "forged" in line])
    assert "status=200 outcome=ok" in line and line.endswith(r'query="ASK {} # forged \u001b[2J\n# line"')
    assert server.metric(name) == before + 1


def test_sparqlwrapper(server):
    client = SPARQLWrapper(f"{server.url}/sparql")
    client.setQuery(LYON)
    for method in ("GET", "POST"):
        client.setMethod(method)
        client.setReturnFormat("json")
        assert client.queryAndConvert()["results"]["bindings"] == [{"depot": {"type": "uri", "value": DEPOT}}]
        for format, as_text in (("xml", lambda dom: dom.toxml()), ("csv", bytes.decode), ("tsv", bytes.decode)):
            client.setReturnFormat(format)
            assert DEPOT in as_text(client.queryAndConvert())
    client.setQuery(GRAPH)
    for format in ("xml", "rdf+xml", "json-ld"):
        client.setReturnFormat(format)
        assert list(client.queryAndConvert()) == [TRIPLE]


@pytest.mark.parametrize(("method", "format"), [("GET", "xml"), ("POST", "json"), ("POST_FORM", "xml")])
def test_rdflibs_store(server, method, format):
    store = SPARQLStore(f"{server.url}/sparql", method=method, returnFormat=format)
    graph = rdflib.Graph(store, identifier=rdflib.graph.DATASET_DEFAULT_GRAPH_ID)
    assert list(graph.triples((TRIPLE[0], F.city, None))) == [TRIPLE]
    assert [row.depot for row in graph.query(LYON)] == [TRIPLE[0]]


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl(server):
    def curl(*options):
        command = [
            "curl",
            "-sS",
            "--fail",
            "--noproxy",
            "*",
            "-H",
            "Accept: text/csv",
            *options,
            f"{server.url}/sparql",
        ]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    long_query = LYON + " " * 2**16  # curl asks leave to send a long body.
    assert {
        curl("-G", "--data-urlencode", f"query={LYON}"),
        curl("--data-urlencode", f"query={LYON}"),
        curl("-H", "Content-Type: application/sparql-query", "-H", "Expect: 100-continue", "-d", long_query),
    } == {f"depot\n{DEPOT}\n"}
