"""The options that commands share."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from enum import StrEnum
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from obda.errors import warn

_SOURCE = "Knowledge graph"


class Invalid(StrEnum):
    error = "error"
    skip = "skip"
    keep = "keep"


class Reasoning(StrEnum):
    full = "full"
    ql = "ql"


class ReportFormat(StrEnum):
    text = "text"
    json = "json"


Report = Annotated[ReportFormat, typer.Option("-f", "--format", help="How to write it.")]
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
    str | None,
    typer.Option(
        help="postgresql://user@host/db, sqlite:///file, duckdb:///file or sc://host", rich_help_panel=_SOURCE
    ),
]
Mappings = Annotated[
    list[Path] | None, typer.Option("-m", "--mapping", help="R2RML or .obda; may be repeated.", rich_help_panel=_SOURCE)
]
Ontologies = Annotated[
    list[Path] | None, typer.Option("-t", "--ontology", help="OWL or RDFS; may be repeated.", rich_help_panel=_SOURCE)
]
BaseIri = Annotated[
    str | None,
    typer.Option("--base-iri", "-b", help="Put before relative IRIs from the mapping.", rich_help_panel=_SOURCE),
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


SqlDialect = Annotated[
    str | None, typer.Option(help="What the mapping's SQL is written in, such as mysql.", rich_help_panel=_SOURCE)
]
Properties = Annotated[
    Path | None, typer.Option("-p", "--properties", help="Ontop's properties file.", rich_help_panel=_SOURCE)
]


Authoritative = Annotated[
    bool, typer.Option("--authoritative", help="Ignore what an import says of others' terms.", rich_help_panel=_SOURCE)
]
ReasoningChoice = Annotated[
    Reasoning | None, typer.Option(help="ql keeps to OWL 2 QL alone.", show_default="full", rich_help_panel=_SOURCE)
]
InferSameAs = Annotated[
    bool,
    typer.Option(
        "--infer-same-as", help="Let functional properties and keys merge individuals.", rich_help_panel=_SOURCE
    ),
]


def _unhonoured(kind: Any, *names: str) -> tuple[Any, Any]:
    """An option of Ontop's, which is taken so that its command lines work."""

    def note(given: object) -> None:
        if given:
            warn(f"The option {names[0]} is not honoured.")

    return Annotated[kind, typer.Option(*names, hidden=True, callback=note)], False if kind is bool else None


_DATABASE_OPTIONS: dict[str, tuple[Any, Any]] = {
    "config": (Config, None),
    "db_url": (DbUrl, None),
    "properties": (Properties, None),
    "db_user": (Annotated[str | None, typer.Option("--db-user", "-u", hidden=True)], None),
    "db_password": (Annotated[str | None, typer.Option(hidden=True)], None),
    **{
        name.replace("-", "_"): _unhonoured(str | None, f"--{name}")
        for name in (
            "db-driver",
            "db-name",
            "db-metadata",
            "constraint",
            "lenses",
            "xml-catalog",
            "sparql-rules",
            "portal",
        )
    },
    **{
        name.replace("-", "_"): _unhonoured(bool, f"--{name}")
        for name in ("disable-reasoning", "enable-annotations", "no-streaming", "separate-files", "lazy", "dev")
    },
}
_ONTOLOGY_OPTIONS: dict[str, tuple[Any, Any]] = {
    "config": (Config, None),
    "ontology": (Ontologies, None),
    "authoritative": (Authoritative, False),
    "reasoning": (ReasoningChoice, None),
}
_GRAPH_OPTIONS = _DATABASE_OPTIONS | {
    "mapping": (Mappings, None),
    **_ONTOLOGY_OPTIONS,
    "infer_same_as": (InferSameAs, False),
    "base_iri": (BaseIri, None),
    "invalid": (InvalidPolicy, None),
    "no_existentials": (NoExistentials, False),
    "strict": (Strict, False),
    "sql_dialect": (SqlDialect, None),
}


def _with_options(options: Mapping[str, tuple[Any, Any]], command: Callable[..., None]) -> Callable[..., None]:
    """The command finds them through its context."""

    @wraps(command)
    def run(**given: Any) -> None:
        command(**{name: value for name, value in given.items() if name not in options})

    signature = inspect.signature(command)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in options.items()
    ]
    vars(run)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *added])
    run.__annotations__ = command.__annotations__ | {parameter.name: parameter.annotation for parameter in added}
    return run


with_database_options = partial(_with_options, _DATABASE_OPTIONS)
with_ontology_options = partial(_with_options, _ONTOLOGY_OPTIONS)
with_graph_options = partial(_with_options, _GRAPH_OPTIONS)
