"""IRIs from the W3C vocabularies."""

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"
RR = "http://www.w3.org/ns/r2rml#"

STANDARD_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}

TYPE = RDF + "type"
FIRST = RDF + "first"
REST = RDF + "rest"
NIL = RDF + "nil"
LANG_STRING = RDF + "langString"
LITERAL = RDFS + "Literal"
RESOURCE = RDFS + "Resource"
THING = OWL + "Thing"
NOTHING = OWL + "Nothing"
SAME_AS = OWL + "sameAs"
DEFAULT_GRAPH = RR + "defaultGraph"


def _terms(namespace: str, names: str) -> frozenset[str]:
    return frozenset(namespace + name for name in names.split())


BUILT_IN_CLASSES = (
    _terms(RDF, "Property List Statement Bag Seq Alt")
    | _terms(RDFS, "Resource Class Literal Datatype Container ContainerMembershipProperty")
    | _terms(
        OWL,
        "Thing Nothing Class Restriction Ontology NamedIndividual ObjectProperty DatatypeProperty AnnotationProperty "
        "FunctionalProperty InverseFunctionalProperty TransitiveProperty SymmetricProperty AsymmetricProperty "
        "ReflexiveProperty IrreflexiveProperty AllDifferent AllDisjointClasses AllDisjointProperties Axiom",
    )
)
BUILT_IN_PROPERTIES = (
    _terms(RDF, "type first rest value subject predicate object")
    | _terms(RDFS, "subClassOf subPropertyOf domain range label comment seeAlso isDefinedBy member")
    | _terms(
        OWL,
        "equivalentClass equivalentProperty inverseOf disjointWith propertyDisjointWith sameAs differentFrom "
        "onProperty someValuesFrom allValuesFrom hasValue unionOf intersectionOf complementOf oneOf members "
        "imports versionInfo deprecated",
    )
)


def is_built_in(iri: str) -> bool:
    return iri.startswith((RDF, RDFS, OWL, XSD))
