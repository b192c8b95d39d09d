"""Mapping files to selects over the database's tables, and those closed under the ontology's hierarchies."""
