"""Both mapping formats, and what is said when a mapping is wrong."""

import pytest

import obda
from tests.support.databases import EX, PREFIXES, answers, bag, listed, native_mapping


@pytest.fixture
def db(sqlite):
    sqlite.run("""CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT, url TEXT, source TEXT, parent INTEGER);
        INSERT INTO t VALUES (1, 'a b', 'http://example.org/u?x=1', 's', NULL), (2, NULL, NULL, NULL, 1)""")
    return sqlite


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (":s :p :x/{name}/{id}.html.", [":x/a%20b/1.html"]),
        (":s :p <{url}> .", [":u?x=1"]),
        (":s :p :{id},:a.b;:p :c;.", [":1", ":a.b", ":c"]),
        (':s :p {"name"}@en-GB, {t.id}^^xsd:decimal', ['"a b"@en-gb', "1^^decimal"]),
        (r':s :p "\{{name}\} \"{id}\"", "{id}", "x"@en .', ['"{a b} "1""', '"1"', '"x"@en']),
        (":s :p 1, -2.5, true, 1e0 .", ["1^^integer", "-2.5^^decimal", "true^^boolean", "1e0^^double"]),
        (":s :p _:b{id} . :s\n   :p :next-line\n  ; :p :more .", ["_", ":next-line", ":more"]),
    ],
)
def test_targets(db, target, expected):
    assert answers(db.connect((target, "SELECT * FROM t WHERE id = 1")), "SELECT ?o { :s :p ?o }") == bag(*expected)


def test_an_obda_file_as_people_edit_it(db):
    text = f"""\ufeff; a comment
[PrefixDeclaration]
:\t\t{EX}
ex: <{EX}>

[MappingDeclaration] @collection [[
;mappingId  gone
;target     :x a :Gone .
mappingId\tfirst one
source\t\tSELECT id,
   source
\t
   FROM t;
target\t\tex:r{{id}} :source {{source}} .
  mappingId second
  target :r{{id}} a :R .
  source SELECT id FROM t
]]
""".replace("\n", "\r\n")
    with obda.connect(db.url, mapping=db.write(".txt", text)) as connection:
        assert listed(connection, "SELECT * { ?r a ex:R ; :source ?s }") == [(":r1", '"s"')]
        assert connection.explain("ASK { [] :source [] }").mappings == ["first one"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("{name} .", "{nmae} ."), r"line 6, mapping m1: its source has no column nmae. Did you mean name\?"),
        ((":p", "foaf:p"), "line 6, mapping m1: the prefix 'foaf:' is not under"),
        (("{name} .", "."), "line 6, mapping m1: expected an object in the target, found '.'"),
        ((":r{id}", ":r{id"), "line 6, mapping m1: expected a predicate"),
        (("{name}", "{name}@english"), "'english' is not a language tag"),
        (("source SELECT", "sorce SELECT"), "line 5, mapping m1: it has no source"),
        (("target", "traget"), "line 6: expected mappingId, target or source. Did you mean target"),
        (("]]", ""), "never closed"),
    ],
)
def test_a_fault_in_an_obda_file_is_placed(db, change, message):
    path = db.write(".obda", native_mapping((":r{id} :p {name} .", "SELECT * FROM t")).replace(*change))
    with pytest.raises(obda.MappingError, match=f"{path.name}.*{message}"):
        obda.connect(db.url, mapping=path)


R2RML = """
<#Rows> rr:logicalTable [ rr:tableName "t" ] ;
    rr:subjectMap [ rr:template "http://example.org/r{id}" ] ;
    rr:predicateObjectMap [ rr:predicate :parent ;
        rr:objectMap [ rr:parentTriplesMap <#Rows> ; rr:joinCondition [ rr:child "parent" ; rr:parent "id" ] ] ] .
"""


def test_a_triples_map_may_be_its_own_parent(db):
    assert listed(db.connect(R2RML), "SELECT * { ?child :parent ?parent }") == [(":r2", ":r1")]


def test_mappings_of_both_formats_add_up(db):
    paths = [
        db.write(".ttl", PREFIXES + R2RML),
        db.write(".obda", native_mapping((":r{id} :n {name}", "SELECT * FROM t"))),
    ]
    with obda.connect(db.url, mapping=paths) as connection:
        assert listed(connection, "SELECT ?n { [] :parent/:n ?n }") == ['"a b"']


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('"t"', '"tt"'), r"the database has no table or view tt. Did you mean t\?"),
        (("rr:template", "rr:templat"), "the subject map needs exactly one .* Did you mean rr:template"),
        (("{id}", "{id"), "has a stray '{'"),
        (('rr:child "parent" ;', ""), "a join condition needs exactly one rr:child"),
        (("Map <#Rows>", "Map <#Other>"), "is not a triples map"),
        (('r{id}"', 'r{id}" ; rr:termType rr:Literal'), "the subject map cannot have rr:termType"),
    ],
)
def test_a_fault_in_r2rml_is_placed(db, change, message):
    with pytest.raises(obda.MappingError, match=f"line [5-7], mapping Rows: .*{message}"):
        db.connect(R2RML.replace(*change))


def test_a_misspelled_r2rml_property_is_a_warning(db):
    with pytest.warns(obda.ObdaWarning, match=r"rr:clas is not an R2RML property.*Did you mean rr:class\?"):
        db.connect(R2RML.replace('r{id}"', 'r{id}" ; rr:clas :R'))


def test_an_ontology_given_as_the_mapping(db):
    with pytest.raises(obda.MappingError, match="there is no rr:TriplesMap"):
        db.connect(":A a owl:Class .")
