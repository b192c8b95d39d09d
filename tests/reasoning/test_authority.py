"""An imported document may extend another's terms, but not redefine them."""

import pytest

import obda
from tests.reasoning.test_classification import below, both, only, some, value
from tests.support.databases import EX, PREFIXES, listed, native_mapping

OTHER = "http://other.example/vocabulary"
DATA = ":a{id} a :A ; :p :b{id} . :b{id} a :B ; :p :c{id} . o:x{id} a o:X ; o:q :b{id} ."
pytestmark = pytest.mark.filterwarnings("ignore::obda.ObdaWarning")


def files(db, axiom):
    prefixes = f"{PREFIXES}@prefix o: <{OTHER}#> .\n"
    db.write(".ttl", f"{prefixes}<{OTHER}> a owl:Ontology .\n{axiom}")
    mapping = native_mapping((DATA, "SELECT 1 AS id")).replace("\n", f"\no: {OTHER}#\n", 1)
    main = db.write(".ttl", f"{prefixes}<{EX}> a owl:Ontology ; owl:imports <{OTHER}> .")
    return {"mapping": db.write(".obda", mapping), "ontology": main}


@pytest.mark.parametrize(
    ("axiom", "pattern", "counts"),
    [
        (below("o:X", ":B"), "o:x1 a :B", True),
        (below(":A", "o:X"), ":a1 a o:X", False),
        ("o:X owl:equivalentClass :A .", ":a1 a o:X", False),
        ("o:q rdfs:subPropertyOf :p .", "o:x1 :p :b1", True),
        (":p rdfs:subPropertyOf o:q .", ":a1 o:q :b1", False),
        ("o:q rdfs:range :C .", ":b1 a :C", True),
        (":p rdfs:domain o:X .", ":a1 a o:X", False),
        ("o:q owl:inverseOf :p .", ":b1 o:q :a1", False),
        (":p a owl:TransitiveProperty .", ":a1 :p :c1", False),
        (":p a owl:SymmetricProperty .", ":b1 :p :a1", False),
        (below(both(":A", some(":p", ":B")), "o:X"), ":a1 a o:X", False),
        (below(some("o:q", ":B"), ":C"), "o:x1 a :C", True),
        (below("o:X", only("o:q", ":C")), ":b1 a :C", True),
        (below(":A", value("o:q", "o:v")), ":a1 o:q o:v", False),
    ],
)
def test_an_axiom_counts_if_its_document_speaks_for_its_trigger(sqlite, axiom, pattern, counts):
    given = files(sqlite, axiom)
    for authoritative in (False, True):
        with obda.connect(sqlite.url, **given, authoritative=authoritative) as connection:
            assert bool(listed(connection, f"SELECT (1 AS ?x) {{ {pattern} }}")) == (counts or not authoritative)
        problems = obda.validate(sqlite.url, **given, authoritative=authoritative)
        assert [problem.line for problem in problems if problem.kind == "hijacking"] == ([] if counts else [6])


def test_the_users_own_files_are_trusted(sqlite):
    given = files(sqlite, below(":A", "o:X"))
    given["ontology"] = [given["ontology"], sqlite.folder / "file0.ttl"]
    with obda.connect(sqlite.url, **given, authoritative=True) as connection:
        assert listed(connection, "SELECT ?x { ?x a o:X, :A }") == [":a1"]
