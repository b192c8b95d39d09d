"""Measure obda beside tuned SQL, Ontop, Oxigraph and Morph-KGC, and write a report.

OBDA_CORPUS names the folder with LUBM, NPD and the rewriting benchmarks. OBDA_TEST_POSTGRES_URL names a server to
create databases on, in place of a throwaway one. The exit status is 1 if obda fails or disagrees with the floor or
with itself. A missed target is only reported.
"""

import argparse
import compileall
import json
import os
import signal
import sys
import warnings
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from time import monotonic

import obda
from benchmarks.databases import server
from benchmarks.figures import Fault, Figures
from benchmarks.machine import describe_machine
from benchmarks.ontop import Ontop, prepare_ontop
from benchmarks.report import report, summary
from benchmarks.run import PARTS, WITHOUT_CORPUS, Run
from benchmarks.timing import progress


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    option = parser.add_argument
    option("--output", type=Path, default=Path(__file__).with_name("results"), help="default: benchmarks/results")
    option("--workloads", nargs="+", choices=PARTS, metavar="NAME", help=f"some of: {', '.join(PARTS)}")
    option("--only", default="*", metavar="PATTERN", help="the queries whose names match, such as '0[1-5]'")
    option("--skip-ontop", action="store_true")
    option("--skip-oxigraph", action="store_true")
    option("--ontop-jars", type=Path, metavar="FOLDER", help="Ontop's jars and PostgreSQL's, in place of Maven")
    option("--ontop-program", type=Path, metavar="FILE", help="the `ontop` command, to measure its endpoint")
    option("--morph-python", type=Path, metavar="FILE", help="a Python that has Morph-KGC and psycopg")
    option("--timeout", type=float, default=10, metavar="SECONDS", help="for one run of one query; default: 10")
    return parser


def _ontop(options: argparse.Namespace, figures: Figures) -> Ontop | None:
    try:
        if options.skip_ontop:
            raise Fault("it was skipped")
        ontop = prepare_ontop(options.ontop_jars)
    except Fault as fault:
        figures.notes.append(f"Ontop was not measured, because {fault}.")
        return None
    figures.machine |= {"Ontop": ontop.version, "Java": ontop.java}
    return ontop


def _write(figures: Figures, folder: Path) -> None:
    chart = folder / "chart.svg"
    chart.unlink(missing_ok=True)
    (folder / "figures.json").write_text(json.dumps(asdict(figures), indent=1) + "\n", encoding="utf-8")
    if find_spec("matplotlib"):
        from benchmarks.chart import draw

        draw(figures, chart)
    else:
        progress("There is no chart, because matplotlib is not installed.")
    (folder / "report.md").write_text(report(figures, chart.name if chart.exists() else None), encoding="utf-8")


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    corpus = Path(os.environ["OBDA_CORPUS"]).resolve() if os.environ.get("OBDA_CORPUS") else None
    if corpus and not (corpus / "check.py").is_file():
        parser.error(f"OBDA_CORPUS is {corpus}, but there is no corpus there")
    available = PARTS if corpus else WITHOUT_CORPUS
    if missing := [part for part in options.workloads or () if part not in available]:
        parser.error(f"{missing[0]} needs the corpus: set OBDA_CORPUS")
    if options.ontop_jars and not options.ontop_jars.is_dir():
        parser.error(f"{options.ontop_jars} is not a folder")
    if options.timeout <= 0:
        parser.error("the timeout must be above zero")
    options.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", obda.ObdaWarning)  # The public ontologies have axioms outside OWL 2 QL.
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the server is stopped.
    compileall.compile_dir(Path(obda.__file__).parent, quiet=2)  # As pip does, so that no timed start compiles it.
    started = monotonic()
    with server() as url:
        figures = Figures(describe_machine(url))
        if corpus is None:
            figures.notes.append("OBDA_CORPUS is not set, so only the sample and generated data were measured.")
        if options.only != "*":
            figures.notes.append(f"Only the queries that match `{options.only}` were measured.")
        run = Run(
            figures,
            url,
            corpus,
            _ontop(options, figures),
            options.ontop_program,
            options.morph_python,
            not options.skip_oxigraph,
            options.only,
            options.timeout,
        )
        for note in figures.notes:
            progress(note)
        for part in available:
            if part in (options.workloads or available):
                run.measure(part)
    figures.minutes = (monotonic() - started) / 60
    _write(figures, options.output)
    print(summary(figures), f"The report is {options.output / 'report.md'}", sep="\n\n")
    return 1 if figures.failures else 0


if __name__ == "__main__":
    sys.exit(main())
