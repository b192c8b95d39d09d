"""The options that commands share, and what they turn into."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from obda.errors import QueryError, QuerySyntaxError
from obda.files import decode, read_text

if TYPE_CHECKING:
    from obda.api.connection import Connection
    from obda.api.settings import Settings

_DEFAULT_CONFIG = Path("obda.toml")
_SOURCE = "Knowledge graph"


class Invalid(StrEnum):
    error = "error"
    skip = "skip"
    keep = "keep"


QueryText = Annotated[
    str | None, typer.Argument(metavar="[QUERY]", help="SPARQL or rules. Without it or -q, standard input is read.")
]
QueryFile = Annotated[Path | None, typer.Option("-q", "--query", help="A file that holds the query.")]
Output = Annotated[Path | None, typer.Option("-o", "--output", help="Write to this file.")]
Timeout = Annotated[float | None, typer.Option(min=0.001, help="Cancel the query after so many seconds.")]
Config = Annotated[
    Path | None,
    typer.Option(
        "-c",
        "--config",
        help="A settings file; options override it.",
        show_default="./obda.toml",
        rich_help_panel=_SOURCE,
    ),
]
DbUrl = Annotated[
    str | None, typer.Option(help="postgresql://user@host/database or sqlite:///file.db", rich_help_panel=_SOURCE)
]
Mappings = Annotated[
    list[Path] | None, typer.Option("-m", "--mapping", help="R2RML or .obda; may be repeated.", rich_help_panel=_SOURCE)
]
Ontologies = Annotated[
    list[Path] | None, typer.Option("-t", "--ontology", help="OWL or RDFS; may be repeated.", rich_help_panel=_SOURCE)
]
BaseIri = Annotated[
    str | None, typer.Option(help="Put before relative IRIs from the mapping.", rich_help_panel=_SOURCE)
]
InvalidPolicy = Annotated[
    Invalid | None,
    typer.Option(
        help="What becomes of a value that makes no valid term.", show_default="error", rich_help_panel=_SOURCE
    ),
]
NoExistentials = Annotated[
    bool, typer.Option("--no-existentials", help="Use only individuals that the data names.", rich_help_panel=_SOURCE)
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Hold the mapping to the letter of R2RML.", rich_help_panel=_SOURCE)
]


_GRAPH_OPTIONS = {
    "config": (Config, None),
    "db_url": (DbUrl, None),
    "mapping": (Mappings, None),
    "ontology": (Ontologies, None),
    "base_iri": (BaseIri, None),
    "invalid": (InvalidPolicy, None),
    "no_existentials": (NoExistentials, False),
    "strict": (Strict, False),
}


def with_graph_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that name a knowledge graph. The command finds them through its context."""

    @wraps(command)
    def run(**given: Any) -> None:
        command(**{name: value for name, value in given.items() if name not in _GRAPH_OPTIONS})

    signature = inspect.signature(command)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in _GRAPH_OPTIONS.items()
    ]
    vars(run)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *added])
    run.__annotations__ = command.__annotations__ | {parameter.name: parameter.annotation for parameter in added}
    return run


def config_file(given: Path | None, needed: bool) -> Path | None:
    """`./obda.toml` is read only if the options leave something open, so it never leaks into a full command line."""
    return given or (_DEFAULT_CONFIG if needed and _DEFAULT_CONFIG.is_file() else None)


def open_connection(context: typer.Context) -> Connection:
    from obda.api.connection import Connection

    return Connection(settings_loader(context)())


def settings_loader(context: typer.Context) -> Callable[[], Settings]:
    """Each call of the loader reads the files again."""
    from obda.api.settings import settings_from

    given = context.params
    config = config_file(given["config"] and Path(given["config"]), needed=not (given["db_url"] and given["mapping"]))
    if not config and not (given["db_url"] and given["mapping"]):
        context.fail("Name the database and the mapping with --db-url and -m, or in obda.toml.")
    return partial(
        settings_from,
        config,
        db_url=given["db_url"],
        mapping=given["mapping"] or None,
        ontology=given["ontology"] or None,
        existentials=False if given["no_existentials"] else None,
        base_iri=given["base_iri"],
        invalid=given["invalid"] and str(given["invalid"]),
        strict=given["strict"] or None,
    )


@contextmanager
def query_from(context: typer.Context, text: str | None, file: Path | None) -> Iterator[str]:
    """The query's text. A syntax error that is raised inside gets the file's name."""
    if text is not None and file is not None:
        context.fail("Give the query as an argument or with -q, not both.")
    if file is not None and str(file) != "-":
        text = read_text(file, QueryError)
    elif text in (None, "-"):
        if sys.stdin is None or sys.stdin.isatty():
            context.fail("Give the query as an argument, with -q FILE, or on standard input.")
        text = decode(sys.stdin.buffer.read(), "standard input", QueryError)
    assert text is not None
    if "{" not in text and "(" not in text and text.endswith((".rq", ".sparql", ".txt")):
        context.fail(f"To read the query from a file, write -q {text}")
    try:
        yield text
    except QuerySyntaxError as error:
        raise QuerySyntaxError(f"{file}, {error}" if file else str(error), error.line, error.column) from None
