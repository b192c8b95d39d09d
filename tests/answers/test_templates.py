"""IRI templates: matching constants, joining, and templates that clash."""

import pytest
import rdflib

import obda
from tests.support.databases import EX, answers, bag, listed


@pytest.fixture(scope="module")
def data(shared_db):
    shared_db.run("""
        CREATE TABLE number (id INTEGER PRIMARY KEY); INSERT INTO number VALUES (1), (7), (11), (-3);
        CREATE TABLE word (code TEXT); INSERT INTO word VALUES ('7'), ('007'), ('a/b'), ('é ü'), ('100%');
        CREATE TABLE pair (a TEXT, b TEXT); INSERT INTO pair VALUES ('x-y', 'z'), ('x', 'y-z'), ('x', 'z');
        CREATE TABLE link (url TEXT);
        INSERT INTO link VALUES ('http://example.org/item/7'), ('http://example.org/item/a%2Fb'),
            ('http://example.org/item/é%20ü'), ('http://example.org/item/a/b');
        CREATE TABLE dated (day DATE, amount DECIMAL(6, 2), seen TIMESTAMP);
        INSERT INTO dated VALUES ('2020-01-31', 1.50, '2020-01-31 10:00:00')""")
    return shared_db


NUMBERS = (":item/{id} a :Number .", "SELECT id FROM number")
WORDS = (":item/{code} a :Word .", "SELECT code FROM word")
LINKS = ("<{url}> a :Link .", "SELECT url FROM link")


@pytest.mark.parametrize(
    ("name", "kind_", "expected"),
    [
        *(
            (name, "Number", name in ("7", "-3"))
            for name in ("7", "-3", "007", "abc", "+7", "7.0", "", "9" * 30, "9" * 5000)
        ),
        *((name, "Word", True) for name in ("007", "a%2Fb", "é%20ü", "100%25")),
        *((name, "Word", False) for name in ("a/b", "a%2fb", "%37", "%C3%A9%20ü", "%00", "%FF")),
    ],
)
def test_a_constant_iri_matches_only_the_exact_text(data, name, kind_, expected):
    assert bool(data.connect(NUMBERS, WORDS).query(f"ASK {{ <{EX}item/{name}> a :{kind_} }}")) is expected


def test_one_template_over_an_integer_and_over_text(data):
    connection = data.connect(NUMBERS, WORDS, ontology=":Number rdfs:subClassOf :Item . :Word rdfs:subClassOf :Item .")
    assert listed(connection, "SELECT ?x { ?x a :Number, :Word }") == [":item/7"]
    assert listed(connection, "SELECT (COUNT(*) AS ?n) { ?x a :Item }") == ["8^^integer"]


def test_templates_that_overlap(data):
    connection = data.connect((":item{id} a :A .", NUMBERS[1]), (":item1{id} a :B .", NUMBERS[1]))
    assert listed(connection, "SELECT ?x { ?x a :A, :B }") == [":item11"]
    assert answers(connection, "SELECT DISTINCT ?x { ?x a ?c }")[":item11"] == 1
    assert listed(connection, "SELECT ?x { ?x a ?c } GROUP BY ?x HAVING (COUNT(*) = 2)") == [":item11"]


def test_an_ambiguous_template(data):
    connection = data.connect((":p/{a}-{b} a :P ; :a {a} ; :b {b} .", "SELECT * FROM pair"))
    assert answers(connection, "SELECT ?x { ?x a :P }") == bag(":p/x-y-z", ":p/x-z")
    assert answers(connection, f"SELECT ?a {{ <{EX}p/x-y-z> :a ?a }}") == bag('"x-y"', '"x"')
    assert answers(connection, "SELECT ?b { ?x :a 'x-y' ; :b ?b }") == bag('"z"', '"y-z"')


def test_a_template_meets_an_iri_column(data):
    connection = data.connect(NUMBERS, WORDS, LINKS)
    assert listed(connection, "SELECT ?x { ?x a :Number, :Link }") == [":item/7"]
    assert answers(connection, "SELECT ?x { ?x a :Word, :Link }") == bag(":item/7", ":item/a%2Fb", ":item/é%20ü")
    assert listed(connection, "SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x a [] }") == ["9^^integer"]


def test_iris_sort_by_their_text(data):
    expected = ["-3", "007", "1", "100%25", "11", "7", "a%2Fb", "é%20ü"]
    rows = listed(data.connect(NUMBERS, WORDS), "SELECT DISTINCT ?x { ?x a [] } ORDER BY ?x")
    assert rows == [f":item/{name}" for name in expected]


def test_dates_decimals_and_timestamps_in_a_template(data):
    connection = data.connect((":d/{day}/{amount}/{seen} a :D .", "SELECT * FROM dated"))
    name = "d/2020-01-31/1.5/2020-01-31T10%3A00%3A00"
    assert listed(connection, f"SELECT ?x {{ ?x a :D FILTER(STRENDS(STR(?x), '{name}')) }}") == [f":{name}"]
    assert connection.query(f"ASK {{ <{EX}{name}> a :D }}")
    for wrong in (name.replace("1.5", "1.50"), name.replace("01-31/", "02-30/"), name.replace("2020", "0000")):
        assert not connection.query(f"ASK {{ <{EX}{wrong}> a :D }}")


def test_a_base_iri_goes_before_relative_iris_only(data):
    mapping = ("<{url}> a :Link .", "SELECT url FROM link WHERE url LIKE '%7' UNION SELECT 'item/1'"), NUMBERS
    assert answers(data.connect(*mapping, base_iri=EX), "SELECT ?x { ?x a :Link, :Number }") == bag(
        ":item/7", ":item/1"
    )
    with pytest.raises(obda.DataError, match="Mapping m1 makes 'item/1'.*needs a base IRI"):
        list(data.connect(*mapping).query("SELECT ?x { ?x a :Link }"))


def test_a_blank_node_from_a_result_can_be_asked_about(data):
    connection = data.connect(("_:{code} :code {code} .", WORDS[1]))
    ((node,),) = connection.query("SELECT ?x { ?x :code 'é ü' }")
    assert isinstance(node, rdflib.BNode)
    assert listed(connection, "SELECT ?c { ?x :code ?c }", bindings={"x": node}) == ['"é ü"']
