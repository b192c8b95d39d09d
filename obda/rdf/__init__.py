"""RDF terms, datatypes and files."""
