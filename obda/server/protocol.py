"""Reads a request of the SPARQL 1.1 Protocol."""

from typing import NamedTuple
from urllib.parse import parse_qsl

import anyio
from starlette.datastructures import QueryParams
from starlette.requests import Request

from obda.api.compiler import Question
from obda.query.algebra import Dataset
from obda.rdf import iri
from obda.rdf.terms import IRI
from obda.server.policy import Policy
from obda.server.problems import Problem

_FORM = "application/x-www-form-urlencoded"
_NO_GRAPH = ("", "urn:x-rdflib:default")  # rdflib sends its own name for the default graph.
_DIRECT = "application/sparql-query"
_MOST_PARAMETERS = 1_000
_NO_UPDATES = "This endpoint takes no SPARQL Update: obda never writes to the database."
_NOT_UTF8 = "The request is not valid UTF-8."


class Asked(NamedTuple):
    question: Question
    parameters: QueryParams


async def read_request(request: Request, policy: Policy) -> Asked:
    pairs = _pairs(request.scope["query_string"], policy)
    if request.method == "POST":
        media_type, *options = request.headers.get("content-type", "").lower().replace(" ", "").split(";")
        if media_type == "application/sparql-update":
            raise Problem(400, _NO_UPDATES)
        if media_type not in (_FORM, _DIRECT):
            raise Problem(415, f"Send the query with the Content-Type {_DIRECT} or {_FORM}.")
        if any(o.startswith("charset=") and o[8:].strip('"') not in ("utf-8", "utf8", "us-ascii") for o in options):
            raise Problem(415, "Send the query in UTF-8.")
        body = await _body(request, policy)
        pairs += _pairs(body, policy) if media_type == _FORM else [("query", _text(body))]
    parameters = QueryParams([*pairs])
    if "update" in parameters:
        raise Problem(400, _NO_UPDATES)
    texts = parameters.getlist("query")
    if len(texts) != 1:
        hint = f" To send it as the body, set the Content-Type to {_DIRECT}." * (request.method == "POST" and not texts)
        raise Problem(400, f"The request must have one query parameter, and has {len(texts)}.{hint}")
    default, named = (
        tuple(dict.fromkeys(checked_iri(name, value) for value in parameters.getlist(name) if value not in _NO_GRAPH))
        for name in ("default-graph-uri", "named-graph-uri")
    )
    return Asked(Question(texts[0], Dataset(default, named) if default or named else None), parameters)


def read_parameters(request: Request, policy: Policy) -> QueryParams:
    return QueryParams([*_pairs(request.scope["query_string"], policy)])


def checked_iri(name: str, value: str) -> IRI:
    if not iri.is_valid(value):
        raise Problem(400, f"The {name} parameter must be an absolute IRI, not {value[:200]!r}.")
    return IRI(value)


def _too_large(status: int, policy: Policy) -> Problem:
    return Problem(status, f"The request is past this server's limit of {policy.max_body:,} bytes.")


async def _body(request: Request, policy: Policy) -> bytes:
    length = request.headers.get("content-length", "")
    if length.isdecimal() and int(length[:30]) > policy.max_body:
        raise _too_large(413, policy)
    body = bytearray()
    with anyio.move_on_after(policy.timeout):
        async for chunk in request.stream():
            body += chunk
            if len(body) > policy.max_body:
                raise _too_large(413, policy)
        return bytes(body)
    raise Problem(408, f"The request did not arrive within {policy.timeout:g} s.", {"Connection": "close"})


def _text(data: bytes) -> str:
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise Problem(400, _NOT_UTF8) from None


def _pairs(encoded: bytes, policy: Policy) -> list[tuple[str, str]]:
    """Starlette would put U+FFFD in place of a bad byte, and the query would quietly find nothing."""
    if len(encoded) > policy.max_body:
        raise _too_large(414, policy)
    try:
        return parse_qsl(_text(encoded), keep_blank_values=True, errors="strict", max_num_fields=_MOST_PARAMETERS)
    except UnicodeDecodeError:
        raise Problem(400, _NOT_UTF8) from None
    except ValueError:
        raise Problem(400, f"The request is past the limit of {_MOST_PARAMETERS:,} parameters.") from None
