"""NPD's whole graph as N-Triples, by obda and by Morph-KGC, each as a whole process."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from sqlalchemy import make_url

from benchmarks.databases import Databases
from benchmarks.figures import ExportFigures, Fault
from benchmarks.timing import timed
from benchmarks.workloads import Workload

_SECONDS = 600


def export_with_obda(workload: Workload, databases: Databases) -> ExportFigures:
    output = databases.folder / "obda.nt"
    options = "--db-url", databases.postgres, "-m", workload.folder / "mapping.r2rml.ttl", "--invalid", "skip"
    return _measure("obda", [sys.executable, "-m", "obda", "materialize", *options, "-o", output], output)


def export_with_morph(python: Path, workload: Workload, databases: Databases) -> ExportFigures:
    output, mapping, config = (databases.folder / name for name in ("morph.nt", "morph.ttl", "morph.ini"))
    # It hands each source to the driver as a format string, where the % of a LIKE would be a placeholder.
    text = (workload.folder / "mapping.r2rml.ttl").read_text(encoding="utf-8")
    mapping.write_text(text.replace("%'", "%%'"), encoding="utf-8")
    url = make_url(databases.postgres).set(drivername="postgresql+psycopg").render_as_string(hide_password=False)
    settings = (
        f"[CONFIGURATION]\noutput_file: {output}\nlogging_level: ERROR\n[npd]\nmappings: {mapping}\ndb_url: {url}\n"
    )
    config.write_text(settings, encoding="utf-8")
    return _measure("Morph-KGC", [python.absolute(), "-m", "morph_kgc", config], output)


def _measure(tool: str, command: Sequence[str | Path], output: Path) -> ExportFigures:
    try:
        seconds = timed(lambda: subprocess.run(command, check=True, capture_output=True, timeout=_SECONDS))
    except (OSError, subprocess.SubprocessError) as error:
        raise Fault("error", (getattr(error, "stderr", None) or b"").decode()[-300:] or error) from None
    with output.open("rb") as lines:
        return ExportFigures(tool, sum(1 for _ in lines), seconds)
