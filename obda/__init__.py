"""Ontology-based data access: query a relational database in the words of an OWL 2 QL ontology."""

from importlib import import_module
from typing import TYPE_CHECKING

from obda.errors import (
    ConfigurationError,
    DatabaseError,
    DataError,
    Error,
    LimitError,
    MappingError,
    ObdaWarning,
    OntologyError,
    QueryError,
    QuerySyntaxError,
    QueryTimeoutError,
    UnsupportedError,
)

if TYPE_CHECKING:
    from obda.api.bootstrapping import bootstrap
    from obda.api.classifying import ClassHierarchy, classify
    from obda.api.connection import Connection, connect
    from obda.api.converting import convert
    from obda.api.explanation import Explanation
    from obda.api.result import Result
    from obda.api.rewriting import Rewriting, rewrite
    from obda.api.validation.run import validate
    from obda.server.app import create_app

__all__ = [
    "ClassHierarchy",
    "ConfigurationError",
    "Connection",
    "DataError",
    "DatabaseError",
    "Error",
    "Explanation",
    "LimitError",
    "MappingError",
    "ObdaWarning",
    "OntologyError",
    "QueryError",
    "QuerySyntaxError",
    "QueryTimeoutError",
    "Result",
    "Rewriting",
    "UnsupportedError",
    "bootstrap",
    "classify",
    "connect",
    "convert",
    "create_app",
    "rewrite",
    "validate",
]

# Loaded on first use, so that `import obda` and `obda --help` do not wait for sqlglot and rdflib.
_LATE = {
    "Connection": "api.connection",
    "connect": "api.connection",
    "Explanation": "api.explanation",
    "Result": "api.result",
    "Rewriting": "api.rewriting",
    "rewrite": "api.rewriting",
    "bootstrap": "api.bootstrapping",
    "convert": "api.converting",
    "ClassHierarchy": "api.classifying",
    "classify": "api.classifying",
    "validate": "api.validation.run",
    "create_app": "server.app",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(f"module 'obda' has no attribute {name!r}")
        return getattr(import_module(f"obda.{_LATE[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
