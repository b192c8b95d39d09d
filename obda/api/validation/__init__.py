"""`validate`: every problem of a mapping and an ontology, in one run."""
