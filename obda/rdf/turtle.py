"""What every Turtle file that obda writes starts with."""

import re
from collections.abc import Mapping

from obda.rdf import iri

is_prefix = re.compile(r"(?:[A-Za-z](?:[A-Za-z0-9_.-]*[A-Za-z0-9_-])?)?").fullmatch


def writable(prefixes: Mapping[str, str]) -> dict[str, str]:
    """XML and `.obda` files allow prefixes that Turtle does not."""
    return {name: namespace for name, namespace in prefixes.items() if is_prefix(name) and iri.is_valid(namespace)}


def prefix_lines(prefixes: Mapping[str, str]) -> str:
    return "".join(f"@prefix {name}: <{namespace}> .\n" for name, namespace in prefixes.items())
