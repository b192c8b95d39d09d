"""`check`: where the data contradicts the ontology, or a declared key."""
