"""The relational plan, its optimiser and its SQL. Nothing here knows of queries, ontologies or mappings."""
