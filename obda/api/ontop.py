"""What Ontop's users already have: JDBC URLs, `.properties` files, and the database in an old `.obda` file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from obda.errors import ConfigurationError, warn
from obda.files import read_text

_LIBPQ_PARAMETERS = {
    "applicationname": "application_name",
    "connecttimeout": "connect_timeout",
    **{name: name for name in ("options", "sslcert", "sslkey", "sslmode", "sslpassword", "sslrootcert")},
}
_NEEDLESS = ("jdbc.driver", "jdbc.name")
_FLAGS = {"ontop.existentialReasoning": "existentials"}
_DRIVER_PROPERTY = "jdbc.property."


def from_properties(path: Path) -> dict[str, Any]:
    """The settings that the file gives."""
    import javaproperties

    try:
        stated = javaproperties.loads(read_text(path, ConfigurationError))
    except ValueError as cause:
        raise ConfigurationError(f"{path}: {cause}. Write a backslash twice.") from None
    parameters = {
        key.removeprefix(_DRIVER_PROPERTY): stated.pop(key) for key in list(stated) if key.startswith(_DRIVER_PROPERTY)
    }
    for name in ("user", "password"):
        if value := stated.pop(f"jdbc.{name}", ""):
            parameters[name] = value.strip() if name == "user" else value
    settings: dict[str, Any] = {}
    for key, value in stated.items():
        if key == "jdbc.url":
            settings["db_url"] = from_jdbc(value, parameters, f"{path}: ", path.parent)
        elif key in _FLAGS:
            settings[_FLAGS[key]] = {"true": True, "false": False}.get(value.strip().lower(), value)
        elif key == "mapping.baseIri":
            settings["base_iri"] = value.strip()
        elif key not in _NEEDLESS:
            # A line that is no property may be the rest of a password.
            name = f"the property {key}" if "." in key and value else "a line that is no property of Ontop"
            warn(f"{path}: {name} is not honoured.")
    return settings


def from_source_declaration(declared: Mapping[str, str], place: str) -> str:
    credentials = {"user": declared.get("username", ""), "password": declared.get("password", "")}
    return from_jdbc(declared["connectionUrl"], {key: value for key, value in credentials.items() if value}, place)


def from_jdbc(jdbc: str, parameters: Mapping[str, str], place: str, near: Path = Path()) -> str:
    """A file that is not in the working folder, where Java looks, is looked for in `near`. No message has the URL."""
    from sqlalchemy import URL

    address, _, query = jdbc.strip().removeprefix("jdbc:").partition("?")
    backend, _, location = address.partition(":")
    given = {key.lower(): value for key, value in (*parameters.items(), *parse_qsl(query))}
    user, password = given.pop("user", None), given.pop("password", None)
    if backend in ("sqlite", "duckdb"):
        name = location.removeprefix("file:")
        url = URL.create(
            backend, database=str(near / name) if name and not Path(name).exists() and (near / name).exists() else name
        )
    elif backend == "postgresql":
        try:
            parts = urlsplit(location if location.startswith("//") else f"//localhost/{location}")
            url = URL.create(
                backend, user, password, parts.hostname or "localhost", parts.port, unquote(parts.path[1:])
            )
        except ValueError:
            raise ConfigurationError(
                f"{place}the JDBC URL is malformed. Write jdbc:postgresql://host:port/database."
            ) from None
        url = url.set(query=_libpq_parameters(given))
    else:
        raise ConfigurationError(
            f"{place}obda has no adapter for jdbc:{backend[:12]}. It takes those of PostgreSQL, SQLite and DuckDB."
        )
    for name in given:
        warn(f"{place}the JDBC parameter {name} is not honoured.")
    return url.render_as_string(hide_password=False)


def _libpq_parameters(given: dict[str, str]) -> dict[str, str]:
    """Takes out of `given` those that it honours."""
    found = {name: given.pop(key) for key, name in _LIBPQ_PARAMETERS.items() if key in given}
    if given.pop("ssl", "false").lower() != "false":
        found.setdefault("sslmode", "verify-full")  # As the JDBC driver does.
    if schema := given.pop("currentschema", ""):
        path = schema.replace("\\", "\\\\").replace(" ", "\\ ")
        found["options"] = f"{found.get('options', '')} -csearch_path={path}".lstrip()
    return found
