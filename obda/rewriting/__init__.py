"""Compiles the ontology into the query: as PerfectRef's union, and in the compact form that answering uses."""
