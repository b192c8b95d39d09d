"""The HTTP service: the SPARQL protocol, the workbench and Linked Data pages."""
