"""What programs may rely on. A line of public_surface.txt may be added, but once released, not changed or removed."""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer.main

import obda
from obda.api.checking.report import Sample, Violation, Violations
from obda.api.materialising import Materialized
from obda.api.settings import Settings
from obda.api.validation.report import AxiomUse, Problem, Problems
from obda.cli.commands import app

RETURNED = AxiomUse, Materialized, Problem, Problems, Sample, Violation, Violations


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def members(kind):
    yield f"class {kind.__name__}({', '.join(base.__name__ for base in kind.__bases__)})"
    for name in sorted({*vars(kind), *(field.name for field in (fields(kind) if is_dataclass(kind) else ()))}):
        if not name.startswith("_"):
            member = vars(kind).get(name)
            yield f"{kind.__name__}.{name}{signature(member) if inspect.isfunction(member) else ''}"


def surface(connection):
    for item in (*(getattr(obda, name) for name in obda.__all__), *RETURNED):
        yield from members(item) if inspect.isclass(item) else [f"obda.{item.__name__}{signature(item)}"]
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        shown = (each for each in command.params if not getattr(each, "hidden", False))
        yield from sorted(f"obda {name} {option}" for each in shown for option in (*each.opts, *each.secondary_opts))
    routes = {route.path for route in obda.create_app(connection).routes} - {"/static", "/workbench.json"}  # Its own.
    yield from sorted(f"route {path}" for path in routes)
    yield from (f"obda.toml {field.name}" for field in fields(Settings) if field.name != "folder")


def test_it_is_as_listed(sample):
    with obda.connect(sample / "obda.toml") as connection:
        assert list(surface(connection)) == Path(__file__).with_name("public_surface.txt").read_text().splitlines()
