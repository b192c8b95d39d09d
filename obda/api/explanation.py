"""How a query is answered, stage by stage."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from html import escape
from textwrap import indent
from typing import Any

from obda.adapters.base import Database
from obda.adapters.plans import PlanStep
from obda.api.compiler import Compiled, origins_of, refusing_deep_recursion, timed
from obda.deadlines import Deadline
from obda.mapping.saturation import Origin
from obda.ontology.hierarchy import Hierarchy
from obda.ontology.loading import Ontology
from obda.ontology.owl import Axiom, Role
from obda.rdf.iri import Names
from obda.relational.advice import missing_keys
from obda.relational.sql import to_sql, with_values
from obda.results.formats import turtle_cells
from obda.rewriting.notation import atom_text, atoms_text, concept_text, formula_text


@dataclass(frozen=True)
class Step:
    """`goal`, a part of the query, is found as `source`, because of `axioms`."""

    goal: str
    source: str
    axioms: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join([f"{self.goal}\n  <- {self.source}", *(f"       {axiom}" for axiom in self.axioms)])


class Steps(tuple[Step, ...]):
    def __str__(self) -> str:
        lines: list[str] = []
        for before, step in zip((None, *self), self, strict=False):
            lines += str(step).split("\n")[bool(before and before.goal == step.goal) :]
        return "\n".join(lines)


@dataclass(frozen=True)
class Explanation:
    rewriting: Steps
    """Each basic graph pattern in its compact rewriting, then what the ontology contributed to it."""
    mappings: list[str]
    """The ids of the mappings that the SQL reads."""
    sql: str
    plan: str
    """The database's own."""
    plan_tree: list[PlanStep]
    timings: Mapping[str, float]
    """Seconds for each stage."""
    rows: int | None
    """The number of rows, if the query was run."""
    missing_keys: list[str]
    """Each join or DISTINCT that a key would spare, if it holds and were declared."""
    unused_axioms: list[str]
    """The ontology's axioms that are outside OWL 2 QL."""
    warnings: list[str]

    def sections(self) -> dict[str, str]:
        times = [f"{stage:<9}{seconds * 1000:9.1f} ms" for stage, seconds in self.timings.items()]
        sections = {
            "Rewriting": str(self.rewriting),
            "Mappings": "\n".join(self.mappings) or "None is used.",
            "SQL": self.sql,
            "Database plan": self.plan,
            "Time": "\n".join(times),
            "Rows": "" if self.rows is None else f"{self.rows:,}",
            "What missing keys cost": "\n".join(self.missing_keys),
            "Axioms outside OWL 2 QL": "\n".join(self.unused_axioms),
        }
        return {title: text for title, text in sections.items() if text}

    def __str__(self) -> str:
        # The SQL is not indented: that would change a string literal with a line break in it.
        return "\n\n".join(
            f"{title}\n{indent(text, '' if title == 'SQL' else '  ')}" for title, text in self.sections().items()
        )

    def as_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        steps = {name: list(map(asdict, getattr(self, name))) for name in ("rewriting", "plan_tree")}
        return vars(self) | steps

    def _repr_html_(self) -> str:
        sections = (f"<h4>{escape(title)}</h4><pre>{escape(text)}</pre>" for title, text in self.sections().items())
        return "".join(sections)


def explain(
    compiled: Compiled, ontology: Ontology, database: Database, analyze: bool, deadline: Deadline
) -> Explanation:
    seconds = dict(compiled.seconds)
    rows = None
    if analyze:
        rows, seconds["execute"], seconds["terms"] = 0, 0.0, 0.0
        with timed(seconds, "execute"):
            for batch in database.batches(compiled.sql, deadline):
                with timed(seconds, "terms"):
                    rows += len(list(compiled.decoder.rows(batch, turtle_cells, "")))
        seconds["execute"] -= seconds["terms"]
    origins = origins_of(compiled.simplified)
    names = Names(compiled.query.prefixes)
    with refusing_deep_recursion():
        steps = Steps((*_pattern_steps(compiled, names), *_hierarchy_steps(origins, ontology.hierarchy, names)))
        sql = with_values(to_sql(compiled.plan, database.dialect, pretty=True), compiled.values, database.dialect)
    return Explanation(
        steps,
        sorted({origin.mapping_id for origin in origins if origin.mapping_id is not None}),
        sql,
        *database.explain(compiled.sql, analyze, deadline),
        seconds,
        rows,
        missing_keys(compiled.simplified),
        ontology.describe_shortfalls(),
        list(compiled.warnings),
    )


def _texts(axioms: Iterable[Axiom], names: Names) -> tuple[str, ...]:
    return tuple(dict.fromkeys(axiom.render(names) for axiom in axioms))


def _pattern_steps(compiled: Compiled, names: Names) -> Iterator[Step]:
    for triples, rewriting in compiled.rewritings.items():
        yield Step(atoms_text(triples, names), formula_text(rewriting.certain, names))
        for implied, by, axioms in rewriting.implied:
            yield Step(atoms_text(implied, names), f"implied by {atom_text(by, names)}", _texts(axioms, names))


def _hierarchy_steps(origins: Iterable[Origin], hierarchy: Hierarchy, names: Names) -> list[Step]:
    steps = set()
    for mapping_id, stated, wanted in origins:
        if isinstance(stated, Role) and isinstance(wanted, Role):
            axioms = hierarchy.why_role(stated, wanted)
        else:
            assert not isinstance(stated, Role) and not isinstance(wanted, Role)
            axioms = hierarchy.why_concept(stated, wanted)
        if axioms:
            where = "the ontology's facts" if mapping_id is None else f"mapping {mapping_id}"
            steps.add(
                Step(concept_text(wanted, names), f"{concept_text(stated, names)}, in {where}", _texts(axioms, names))
            )
    return sorted(steps, key=lambda step: (step.goal, len(step.axioms), step.source))
