"""Ontologies in each syntax, their imports, and what is said when one cannot be read."""

import codecs

import pyoxigraph as ox
import pytest

import obda
from tests.support.databases import EX, PREFIXES

QUERY = f"q(?x) :- <{EX}Café>(?x)"
TURTLE = PREFIXES + ":Bar rdfs:subClassOf :Café .\n"
XML = f"""<?xml version="1.0" encoding="{{}}"?>
<!DOCTYPE rdf:RDF [ <!ENTITY ex "{EX}"> ]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:rdfs="http://www.w3.org/2000/01/rdf-schema#">
  <rdf:Description rdf:about="&ex;Bar"><rdfs:subClassOf rdf:resource="&ex;Café"/></rdf:Description>
</rdf:RDF>"""


def size(*paths):
    return len(obda.rewrite(QUERY, ontology=paths))


def write(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("extension", ["rdf", "ttl", "nt", "nq", "trig", "n3", "jsonld"])
def test_the_syntax_is_told_by_content(tmp_path, extension):
    syntax = ox.RdfFormat.from_extension(extension)
    quads = [
        ox.Quad(*quad.triple, ox.NamedNode(EX) if syntax.supports_datasets else None)
        for quad in ox.parse(TURTLE, ox.RdfFormat.TURTLE)
    ]
    assert size(write(tmp_path / "ontology.owl", ox.serialize(quads, format=syntax))) == 2


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TURTLE.encode(),
        TURTLE.replace("\n", "\r\n").encode("utf-16"),
        TURTLE.encode("utf-16-be"),
        XML.format("UTF-16").encode("utf-16"),
        XML.format("ISO-8859-1").encode("latin-1"),
        b"\n  " + XML.format("UTF-8").encode(),
    ],
    ids=[
        "BOM",
        "UTF-16 with CRLF",
        "UTF-16 without a mark",
        "XML in UTF-16",
        "XML in Latin-1",
        "XML after a blank line",
    ],
)
def test_files_as_editors_save_them(tmp_path, content):
    assert size(write(tmp_path / "mes données" / "ontologie é.owl", content)) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TURTLE.encode("cp1252"), "line 4: byte 0xE9 is not valid UTF-8.*save it as UTF-8"),
        (TURTLE + ":a :b .", "line 5, column 7: this is not valid Turtle"),
        (XML.format("UTF-8").replace("</rdf:Description>", ""), "line 5, column 3: this is not valid XML"),
        (XML.format("UTF-8").replace(f'"{EX}"', 'SYSTEM "secret.txt"'), "line 2: the external entity ex is never read"),
        ('<Ontology xmlns="http://www.w3.org/2002/07/owl#"><SubClassOf/></Ontology>', "not valid OWL/XML"),
        ("Prefix(:=<http://a/>)\nOntology(\nSubClassOf(:A))", "line 3: this is not valid functional syntax"),
    ],
    ids=["legacy code page", "Turtle", "XML", "external entity", "OWL/XML", "functional"],
)
def test_an_unreadable_file_is_named_with_the_place(tmp_path, content, message):
    with pytest.raises(obda.OntologyError, match=f"bad.owl.*{message}"):
        size(write(tmp_path / "bad.owl", content))


def test_entity_expansion_is_bounded(tmp_path):
    entities = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
    text = XML.format("UTF-8").replace("<!ENTITY", entities + "<!ENTITY")  # Declared, though never used.
    with pytest.raises(obda.OntologyError, match="entit"):
        size(write(tmp_path / "laughs.owl", text))


def test_an_empty_file_is_a_warning(tmp_path):
    with pytest.warns(obda.ObdaWarning) as caught:
        assert size(write(tmp_path / "o.owl", "\n")) == 1
    assert "o.owl: this ontology is empty" in str(caught[0].message)


def test_a_missing_file(tmp_path):
    with pytest.raises(obda.OntologyError, match="none.owl: there is no such file"):
        size(tmp_path / "none.owl")


def importing(folder, iri):
    return write(
        folder / "main.ttl", f"{PREFIXES}<{EX}main> a owl:Ontology ; owl:imports <{iri}> . :Café a owl:Class ."
    )


def test_an_import_by_relative_file_name(tmp_path):
    write(tmp_path / "parts" / "part.ttl", TURTLE + "<> owl:imports <../main.ttl> .")
    assert size(importing(tmp_path, "parts/part.ttl")) == 2


def test_an_import_through_the_catalog(tmp_path):
    write(tmp_path / "my parts" / "x.owl", TURTLE)
    write(
        tmp_path / "catalog-v001.xml",
        f"""<?xml version="1.0" encoding="UTF-8" standalone="no"?>
        <catalog prefer="public" xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
          <group id="Folder Repository" xml:base=""><uri name="{EX}part" uri="my%20parts/x.owl"/></group>
        </catalog>""",
    )
    assert size(importing(tmp_path, EX + "part")) == 2


def test_an_import_of_a_neighbour_that_declares_the_iri(tmp_path):
    write(tmp_path / "broken.ttl", "not RDF")
    write(tmp_path / "part.ttl", f"{PREFIXES}<{EX}other> a owl:Ontology .")
    write(tmp_path / "saved.ttl", f"{TURTLE}<{EX}part> a owl:Ontology .")
    assert size(importing(tmp_path, EX + "part")) == 2


def test_an_import_of_another_given_file(tmp_path):
    part = write(tmp_path / "elsewhere" / "x.ttl", f"{TURTLE}<{EX}part> a owl:Ontology .")
    assert size(importing(tmp_path / "here", EX + "part"), part) == 2


def test_an_import_that_is_not_found_is_a_warning(tmp_path):
    with pytest.warns(obda.ObdaWarning, match=f"main.ttl, line 4: the import <{EX}part> was not found"):
        assert size(importing(tmp_path, EX + "part")) == 1


def test_a_circular_class_expression_is_reported(tmp_path):
    text = TURTLE + ":Pub rdfs:subClassOf _:c . _:c owl:intersectionOf (_:c _:c) ."
    with pytest.warns(obda.ObdaWarning, match="Pub Malformed rdfs:subClassOf"):
        assert size(write(tmp_path / "o.ttl", text)) == 2


OWL_SYNTAXES = {
    "OWL/XML": f"""<?xml version="1.0"?>
<!DOCTYPE Ontology [ <!ENTITY ex "{EX}"> ]>
<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="{EX}o" ontologyIRI="{EX}o">
    <Prefix name="" IRI="{EX}"/>
    <Declaration><Class abbreviatedIRI=":Bar"/></Declaration>
    <SubClassOf><Class IRI="&ex;Bar"/><Class abbreviatedIRI=":Café"/></SubClassOf>
    <SubClassOf>
        <ObjectSomeValuesFrom><ObjectProperty IRI="&ex;serves"/><Class IRI="http://www.w3.org/2002/07/owl#Thing"/>
        </ObjectSomeValuesFrom>
        <Class IRI="&ex;Bar"/>
    </SubClassOf>
</Ontology>
<!-- Generated by the OWL API -->
""",
    "functional": f"""Prefix(:=<{EX}>)
Prefix(owl:=<http://www.w3.org/2002/07/owl#>)

Ontology(<{EX}o>
Declaration(Class(:Bar))
# Class: :Bar (a bar)
SubClassOf(:Bar :Café)
ObjectPropertyDomain(:serves :Bar)
)
""",
    "Manchester": f"""Prefix: : <{EX}>

Ontology: <{EX}o>

ObjectProperty: serves
    Domain:
        Bar

Class: Café

Class: Bar
    SubClassOf:
        Café
""",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("syntax", OWL_SYNTAXES)
def test_the_syntaxes_of_owl(tmp_path, syntax, encoding):
    text = OWL_SYNTAXES[syntax] if encoding == "utf-8" else OWL_SYNTAXES[syntax].replace("\n", "\r\n")
    assert size(write(tmp_path / "o.owl", text.encode(encoding))) == 3
