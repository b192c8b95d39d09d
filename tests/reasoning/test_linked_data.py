"""OWL LD: equality, and the datatypes that published data uses."""

import pytest

import obda
from tests.support.databases import answers, bag, listed

SCHEMA = """
CREATE TABLE crm (id INTEGER PRIMARY KEY, name TEXT, mail TEXT, mother INTEGER);
CREATE TABLE shop (id INTEGER PRIMARY KEY, total INTEGER, mail TEXT);
CREATE TABLE link (crm INTEGER, shop INTEGER);
INSERT INTO crm VALUES (1, 'Ann', 'a@x', 10), (2, 'Annie', 'a@x', 20), (3, 'Bo', 'b@x', NULL),
    (10, NULL, NULL, 11), (11, NULL, NULL, 12), (12, NULL, NULL, 13), (13, NULL, NULL, 14),
    (20, NULL, NULL, 21), (21, NULL, NULL, 22), (22, NULL, NULL, 23), (23, NULL, NULL, 24);
INSERT INTO shop VALUES (7, 70, 'b@x'), (8, 80, NULL);
INSERT INTO link VALUES (1, 8), (2, 8);
"""
RECORDS = [
    (":c{id} :name {name} ; :mail {mail} ; :mother :c{mother} .", "SELECT * FROM crm"),
    (":s{id} :total {total} ; :mail {mail} .", "SELECT * FROM shop"),
]
LINKS = ":c{crm} owl:sameAs :s{shop} .", "SELECT * FROM link"
TOTALS = "SELECT DISTINCT ?name ?total { ?x :name ?name ; :total ?total }"
MAIL_IS_A_KEY = ":mail a owl:InverseFunctionalProperty ."


@pytest.fixture(scope="module")
def db(shared_db):
    shared_db.run(SCHEMA)
    return shared_db


def test_links_join_records_across_two_schemes(db):
    connection = db.connect(*RECORDS, LINKS, ontology=":c3 owl:sameAs :s7 .")
    totals = ('"Ann"', "80^^integer"), ('"Annie"', "80^^integer"), ('"Bo"', "70^^integer")
    assert answers(connection, TOTALS) == bag(*totals)
    assert answers(connection, "SELECT ?name { :c1 :name ?name }") == bag('"Ann"', '"Annie"')
    assert answers(connection, "SELECT ?x { :c1 owl:sameAs ?x }") == bag(":c1", ":c2", ":s8")


def test_keys_merge_only_when_asked_to(db):
    with pytest.warns(obda.ObdaWarning, match="without infer_same_as"):
        apart = db.connect(*RECORDS, ontology=MAIL_IS_A_KEY)
    assert listed(apart, TOTALS) == [] and [each.count for each in apart.check()] == [2]
    merged = db.connect(*RECORDS, ontology=MAIL_IS_A_KEY, infer_same_as=True)
    assert listed(merged, TOTALS) == [('"Bo"', "70^^integer")] and not merged.check()


@pytest.mark.filterwarnings("ignore:.* not used in full")
def test_merges_lead_to_merges(db):
    connection = db.connect(*RECORDS, ontology=MAIL_IS_A_KEY + ":mother a owl:FunctionalProperty .", infer_same_as=True)
    assert answers(connection, "SELECT ?x { :c14 owl:sameAs ?x }") == bag(":c14", ":c24")


@pytest.mark.parametrize(
    ("datatype", "stored", "same", "greater"),
    [
        ("int", "007", "7", "10"),
        ("unsignedLong", "+7", "7", "10"),
        ("float", "0.5", "5e-1", "1e1"),
        ("dateTime", "2020-01-01T01:00:00+01:00", "2020-01-01T00:00:00Z", "2020-01-01T00:30:00Z"),
        ("date", "2020-01-01Z", "2020-01-01+00:00", "2020-01-02Z"),
        ("time", "01:00:00.0", "01:00:00", "02:00:00"),
        ("gYear", "0999Z", "0999+00:00", "2020Z"),
        ("gYearMonth", "2020-01Z", "2020-01+00:00", "2020-11Z"),
        ("gMonthDay", "--01-31Z", "--01-31+00:00", "--02-01Z"),
        ("duration", "PT60M", "PT1H", "P1D"),
        ("boolean", "0", "false", "true"),
    ],
)
def test_values_compare_by_value(db, datatype, stored, same, greater):
    connection = db.connect((f":r :v {{v}}^^xsd:{datatype} .", f"SELECT CAST('{stored}' AS TEXT) AS v"))
    same, greater = (f"'{text}'^^xsd:{datatype}" for text in (same, greater))
    query = f"SELECT (?v = {same} AS ?a) (?v < {greater} AS ?b) (?v = {greater} AS ?c) {{ ?x :v ?v }}"
    assert listed(connection, query) == [("true^^boolean", "true^^boolean", "false^^boolean")]
