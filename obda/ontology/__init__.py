"""Ontology files to OWL 2 QL inclusions, and what follows from them."""
