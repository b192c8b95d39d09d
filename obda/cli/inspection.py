"""The commands that look for faults and for structure: `validate`, `check` and `classify`."""

from enum import StrEnum
from typing import Annotated

import typer

from obda.cli import options as o
from obda.cli.inputs import open_connection, settings_loader, settings_of_ontology
from obda.cli.output import write, write_report


class Severity(StrEnum):
    error = "error"
    warning = "warning"
    note = "note"


class HierarchyFormat(StrEnum):
    tree = "tree"
    ttl = "ttl"
    turtle = "turtle"
    json = "json"


@o.with_graph_options
def validate(
    context: typer.Context,
    output: o.Output = None,
    format: o.Report = o.ReportFormat.text,
    axioms: Annotated[bool, typer.Option("--axioms", help="Also list each axiom, and how far it is used.")] = False,
    fail_on: Annotated[Severity, typer.Option(help="The least severity that gives status 1.")] = Severity.warning,
) -> None:
    """Report every problem of the mapping and the ontology."""
    from obda.api.validation.run import validated

    problems = validated(settings_loader(context))
    uses = "".join(f"{each.use:<5} {each.axiom}\n" for each in problems.axioms if axioms)
    write_report(f"{uses}{problems}", problems.as_dict, format, output)
    failing = list(Severity)[: list(Severity).index(fail_on) + 1]
    raise typer.Exit(int(any(problem.severity in failing for problem in problems)))


@o.with_graph_options
def check(
    context: typer.Context,
    output: o.Output = None,
    format: o.Report = o.ReportFormat.text,
    samples: Annotated[int, typer.Option(min=1, help="How many to show of each violation.")] = 5,
) -> None:
    """Find where the data contradicts the ontology, or a declared key."""
    with open_connection(context) as connection:
        violations = connection.check(samples=samples)
    write_report(str(violations), violations.as_dict, format, output)
    raise typer.Exit(int(bool(violations)))


@o.with_ontology_options
def classify(
    context: typer.Context,
    output: o.Output = None,
    format: Annotated[HierarchyFormat, typer.Option("-f", "--format", help="How to write it.")] = HierarchyFormat.tree,
    why: Annotated[
        tuple[str, str] | None, typer.Option(metavar="A B", help="Show the axioms that make A a subclass of B.")
    ] = None,
) -> None:
    """Show the class hierarchy and the unsatisfiable classes. No database is needed."""
    from obda.api.classifying import ClassHierarchy

    hierarchy = ClassHierarchy(settings_of_ontology(context))
    if not why:
        write([hierarchy.serialize("ttl" if format == HierarchyFormat.turtle else format)], output)
        return
    axioms = hierarchy.why(*why)
    claim = f"{why[0]} is a subclass of {why[1]}"
    text = (
        f"It does not follow that {claim}."
        if axioms is None
        else "\n  ".join([claim + (", because of" if axioms else "."), *axioms])
    )
    write_report(text, lambda: {"follows": axioms is not None, "axioms": axioms or []}, format, output)
    raise typer.Exit(int(axioms is None))
