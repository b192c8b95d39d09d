"""What `obda demo` prints."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import indent

from obda.api.connection import Connection
from obda.api.settings import settings_from
from obda.cli.output import table
from obda.demo.loading import DATABASE, copy_files, create_sqlite
from obda.errors import ConfigurationError
from obda.rdf.iri import Names

_ROWS_SHOWN = 6


def tour(keep_in: Path | None, scale: int | None, seed: int | None, db_url: str | None) -> Iterator[str]:
    with TemporaryDirectory(prefix="obda-demo-") as scratch:
        folder = keep_in or Path(scratch)
        copy_files(folder)
        if db_url is None and not (folder / DATABASE).exists():
            create_sqlite(folder / DATABASE, scale or 1, 1 if seed is None else seed)
        elif scale is not None or seed is not None:
            raise ConfigurationError(
                "--scale and --seed make a new database, but this one exists. Choose another folder."
            )
        yield "A freight company's legacy database, queried in the words of its ontology.\n"
        with Connection(settings_from(folder / "obda.toml", db_url=db_url)) as connection:
            for path in sorted((folder / "queries").glob("*.rq")):
                text = path.read_text(encoding="utf-8")
                result = connection.query(text)
                yield f"\n== queries/{path.name}\n\n{indent(text, '   ')}\n"
                yield indent("".join(table(result, Names(result.prefixes), _ROWS_SHOWN)), "   ")
    yield "\nTo ask your own questions:\n\n"
    yield f"   cd {shlex.quote(str(keep_in))}\n" if keep_in else "   obda demo -o freight\n   cd freight\n"
    yield "   obda query 'SELECT ?name WHERE { [] a :Driver ; :name ?name }'\n"
    yield "   obda explain -q queries/1-drivers.rq\n"
