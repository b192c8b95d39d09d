"""The whole graph as a file, and mappings turned from one format into the other."""

import gzip

import pyoxigraph as ox
import pytest

import obda
from tests.support.commands import run_obda
from tests.support.databases import EX, PREFIXES, native_mapping

SCHEMA = r"""
CREATE TABLE t (id INTEGER, name TEXT, page TEXT, boss INTEGER);
INSERT INTO t VALUES (1, 'a "b"
c\', 'http://a.example/', 2), (1, 'é', 'not an IRI', NULL), (2, NULL, NULL, NULL), (2, NULL, NULL, NULL);
"""
PEOPLE = ":r{id} a :Clerk ; :name {name}@fr ; :id {id}^^xsd:integer ; :boss :r{boss} .", "SELECT * FROM t"
PAGES = ":r{id} :page <{page}> .", "SELECT id, page FROM t"
STATED = r""":r1 a :Clerk ; :name "a \"b\"\nc\\"@fr, "é"@fr ; :id 1 ; :boss :r2 . :r2 a :Clerk ; :id 2 ."""
R2RML = r"""
<#People> rr:logicalTable [ rr:tableName "t" ] ;
    rr:subjectMap [ rr:template "http://example.org/r{id}" ; rr:class :Clerk ; rr:graph :g ] ;
    rr:predicateObjectMap [ rr:predicate :boss ; rr:objectMap [ rr:parentTriplesMap <#People> ;
        rr:joinCondition [ rr:child "boss" ; rr:parent "id" ] ] ] ,
      [ rr:predicate :label ; rr:objectMap [ rr:template "\\{{name}\\} \"#" ; rr:termType rr:Literal ] ] ,
      [ rr:predicate :node ; rr:objectMap [ rr:template "n{id}" ; rr:termType rr:BlankNode ] ] ,
      [ rr:predicate :kind, :sort ; rr:object "fixed"@en, 5 ] .
"""


@pytest.fixture
def db(db):
    db.run(SCHEMA)
    return db


def graph(text, syntax=ox.RdfFormat.TRIG):
    return sorted(map(str, ox.parse(text, syntax)))


def materialised(db, mapping):
    with obda.connect(db.url, mapping=mapping) as connection:
        connection.materialize(db.folder / "graph.nq")
    return sorted((db.folder / "graph.nq").read_text(encoding="utf-8").splitlines())


@pytest.mark.parametrize("name", ["g.nt", "g.nq", "g.ttl", "g.ttl.gz"])
def test_each_triple_comes_once(db, name):
    assert db.connect(PEOPLE, PEOPLE).materialize(db.folder / name).triples == 7
    content = (db.folder / name).read_bytes()
    assert graph(gzip.decompress(content) if name.endswith(".gz") else content) == graph(PREFIXES + STATED)


def test_inferences_come_with_an_ontology(db):
    ontology = ":Clerk rdfs:subClassOf :Person, [ owl:onProperty :desk ; owl:someValuesFrom owl:Thing ] ."
    db.connect(PEOPLE, ontology=ontology + ":boss owl:inverseOf :runs .")
    triples = graph(run_obda("materialize", *db.options).out)
    assert set(graph(PREFIXES + STATED + ":r1 a :Person . :r2 a :Person ; :runs :r1 .")) <= set(triples)
    assert len(set(triples)) == len(triples) and not any(f"> <{EX}desk>" in triple[:50] for triple in triples)


def test_a_failure_leaves_the_old_file(db):
    (db.folder / "out.nt").write_text("precious")
    with pytest.raises(obda.DataError, match="not an IRI"):
        db.connect(PEOPLE, PAGES).materialize(db.folder / "out.nt")
    assert {path.name: path.read_text() for path in db.folder.glob("*out*")} == {"out.nt": "precious"}


def test_what_is_left_out_is_counted_by_mapping(db):
    db.connect(PEOPLE, PAGES)
    done = run_obda("materialize", *db.options, "--invalid", "skip", "-o", db.folder / "out.nt")
    assert " ".join(done.err.split()) == "Wrote 8 triples. Left out 1 triple with an invalid term: 1 m2"


def test_the_graph_is_of_one_moment(db):
    if db.name == "sqlite":
        db.fetch("PRAGMA journal_mode = WAL")  # Otherwise the reader holds the writer off.
    connection = db.connect(PEOPLE)
    connection.materialize(db.folder / "g.nt", progress=lambda *_: db.run("DELETE FROM t"))
    assert graph((db.folder / "g.nt").read_bytes()) == graph(PREFIXES + STATED)
    assert connection.materialize(db.folder / "g.nt").triples == 0


@pytest.mark.parametrize("suffix", [".obda", ".ttl"])
def test_converting_there_and_back_keeps_the_graph(db, suffix):
    original = db.write(suffix, native_mapping(PEOPLE) if suffix == ".obda" else PREFIXES + R2RML)
    there, back = db.folder / ("there" + {".obda": ".ttl", ".ttl": ".obda"}[suffix]), db.folder / f"back{suffix}"
    assert run_obda("convert", original, "-o", there).status == 0
    obda.convert(there, back)
    assert ("rr:subjectMap" in there.read_text()) == (suffix == ".obda")
    assert materialised(db, original) == materialised(db, there) == materialised(db, back) != []


def test_a_mapping_is_not_converted_onto_itself(db):
    path = db.write(".obda", native_mapping(PEOPLE))
    with pytest.raises(obda.ConfigurationError, match="the mapping itself"):
        obda.convert(path, path)
