"""The knowledge graph as a read-only rdflib Graph."""

from collections.abc import Iterator, Mapping
from typing import Any, NoReturn, Protocol

import rdflib
from rdflib.plugins.stores.memory import SimpleMemory
from rdflib.query import Result as RdflibResult
from rdflib.store import Store

from obda.api.compiler import Question
from obda.api.result import Result
from obda.errors import UnsupportedError

_ALL_TRIPLES = "SELECT ?s ?p ?o { ?s ?p ?o }"


class Ask(Protocol):
    def __call__(self, question: Question, bindings: Mapping[Any, Any] | None, timeout: float | None) -> Result: ...


def open_graph(ask: Ask, prefixes: Mapping[str, str]) -> rdflib.Graph:
    # rdflib's own prefixes would shadow those of the mapping and the ontology in queries.
    graph = _Graph(_DatabaseStore(ask), bind_namespaces="none")
    for prefix, namespace in prefixes.items():
        graph.bind(prefix, namespace, override=False)
    return graph


class _Graph(rdflib.Graph):
    def __bool__(self) -> bool:
        """Python would count every triple to find out."""
        return (None, None, None) in self


class _DatabaseStore(Store):
    def __init__(self, ask: Ask) -> None:
        super().__init__()
        self._ask = ask
        self._prefixes = SimpleMemory()

    def triples(self, triple_pattern: Any, context: Any = None) -> Iterator[Any]:
        given = {name: term for name, term in zip("spo", triple_pattern, strict=True) if term is not None}
        with self._ask(Question(_ALL_TRIPLES), given, None) as result:
            for row in result:
                yield tuple(row), iter(())

    def __len__(self, context: Any = None) -> int:
        ((count,),) = self._ask(Question("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"), None, None)
        return int(count)

    def query(
        self, query: Any, initNs: Mapping[str, Any], initBindings: Mapping[str, Any], queryGraph: str, **options: Any
    ) -> RdflibResult:
        base = options.get("base")
        if not isinstance(query, str):  # A prepared query.
            if not hasattr(query, "_original_args"):
                raise UnsupportedError("This query has lost its text. Pass the text, or use prepareQuery.")
            query, own_prefixes, base = query._original_args
            initNs = {**initNs, **own_prefixes}
        prefixes = tuple((prefix, str(namespace)) for prefix, namespace in initNs.items())
        answer = self._ask(Question(query, base=base, prefixes=prefixes), initBindings, options.get("timeout"))
        result = RdflibResult(answer.type)
        result.vars, result.askAnswer, result.graph = answer.vars, answer.askAnswer, answer.graph
        if answer.type == "SELECT":
            variables = answer.vars
            result.bindings = [
                {variable: term for variable, term in zip(variables, row, strict=True) if term is not None}
                for row in answer
            ]
        return result

    def _refuse(self, *_args: Any, **_options: Any) -> NoReturn:
        raise UnsupportedError("The graph is read-only: obda never writes to the database.")

    add = addN = remove = update = _refuse

    def bind(self, prefix: str, namespace: rdflib.URIRef, override: bool = True) -> None:
        self._prefixes.bind(prefix, namespace, override)

    def prefix(self, namespace: rdflib.URIRef) -> str | None:
        return self._prefixes.prefix(namespace)

    def namespace(self, prefix: str) -> rdflib.URIRef | None:
        return self._prefixes.namespace(prefix)

    def namespaces(self) -> Iterator[tuple[str, rdflib.URIRef]]:
        return self._prefixes.namespaces()
