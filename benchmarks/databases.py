"""A PostgreSQL server, and databases that last as long as a measurement."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import psycopg
from sqlalchemy import make_url

from tests.support.postgres_server import postgres_server

# The data fits in memory, and loading it need not be durable.
_SERVER_SETTINGS = (
    "-c shared_buffers=1GB -c work_mem=64MB -c maintenance_work_mem=256MB -c autovacuum=off "
    "-c wal_level=minimal -c max_wal_senders=0 -c max_wal_size=4GB -c full_page_writes=off"
)


@dataclass(frozen=True)
class Databases:
    """The same data twice, and a folder for whatever goes with it."""

    postgres: str
    folder: Path

    @property
    def sqlite_file(self) -> Path:
        return self.folder / "data.db"

    @property
    def sqlite(self) -> str:
        return f"sqlite:///{self.sqlite_file}"

    def on_postgres(self, script: str) -> None:
        with psycopg.connect(self.postgres, autocommit=True) as connection:
            connection.execute(script)

    def on_sqlite(self, script: str) -> None:
        with closing(sqlite3.connect(self.sqlite_file)) as connection:
            connection.executescript(f"PRAGMA synchronous = OFF; PRAGMA cache_size = -500000; BEGIN; {script}; COMMIT")


@contextmanager
def server() -> Iterator[str]:
    if url := os.environ.get("OBDA_TEST_POSTGRES_URL"):
        yield make_url(url).set(drivername="postgresql").render_as_string(hide_password=False)
    else:
        with postgres_server(settings=_SERVER_SETTINGS) as url:
            yield url


@contextmanager
def empty_databases(server_url: str) -> Iterator[Databases]:
    name = f"obda_bench_{uuid4().hex}"
    url = make_url(server_url).set(database=name).render_as_string(hide_password=False)
    with psycopg.connect(server_url, autocommit=True) as owner, TemporaryDirectory(prefix="obda-bench-") as folder:
        owner.execute(f"CREATE DATABASE {name}")
        try:
            # obda turns JIT off for its own statements, so the others must not be left to pay for it.
            owner.execute(f"ALTER DATABASE {name} SET jit = off")
            yield Databases(url, Path(folder))
        finally:
            owner.execute(f"DROP DATABASE {name} WITH (FORCE)")


def cancel_statements(url: str) -> None:
    """A statement can outlive its client, and would take a core from the next measurement."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(
            "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE datname = current_database() "
            "AND usename = current_user AND state = 'active' AND pid <> pg_backend_pid()"
        )
