"""One file for each database. Nothing outside this package asks which one it has."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from obda.errors import ConfigurationError

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine

    from obda.adapters.base import Database

_MODULES = {"postgresql": "postgresql", "postgres": "postgresql", "sqlite": "sqlite"}
_FORMS = "Write postgresql://user@host/database or sqlite:///path/to/file.db."


def open_database(target: str | Engine, folder: Path | None = None) -> Database:
    """Connect to a URL, in which a relative file name starts from `folder`, or through the user's engine."""
    from sqlalchemy import Engine

    url, engine = (target.url, target) if isinstance(target, Engine) else (_parsed(target), None)
    backend = url.get_backend_name()
    if backend not in _MODULES:
        raise ConfigurationError(f"obda has no adapter for '{backend}'. {_FORMS}")
    database: Database = import_module(f"obda.adapters.{_MODULES[backend]}").connect(url, engine, folder or Path())
    database.url = url
    return database


def with_credentials(target: object, user: str | None, password: str | None) -> str:
    return _parsed(target).set(username=user, password=password).render_as_string(hide_password=False)


def _parsed(target: object) -> URL:
    from sqlalchemy import URL, make_url
    from sqlalchemy.exc import ArgumentError

    if not isinstance(target, str | URL):
        raise ConfigurationError(f"The database must be a URL, a SQLAlchemy engine or a .toml file. {_FORMS}")
    # Neither message repeats the URL: where it cannot be parsed, its password cannot be found and hidden.
    try:
        url = make_url(target)
    except (ArgumentError, ValueError):
        raise ConfigurationError(f"The database URL is malformed. {_FORMS}") from None
    if "@" in (url.host or "") or (url.password and "@" in f"{url.database}{url.query}"):
        raise ConfigurationError("The database URL has more than one @. In a password, write it as %40.")
    return url
