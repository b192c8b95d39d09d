"""A hierarchy as people draw it: each name under the nearest ones above it."""

from collections.abc import Callable, Iterable, Set
from typing import NamedTuple


class Place(NamedTuple):
    parents: list[str]
    equivalents: list[str]


def taxonomy(names: Set[str], above: Callable[[str], Iterable[object]]) -> dict[str, Place]:
    """`above` gives all that includes a name, at any distance."""
    upward = {name: {other for other in above(name) if isinstance(other, str) and other in names} for name in names}
    strictly = {name: {other for other in found if name not in upward[other]} for name, found in upward.items()}
    places = {}
    for name in sorted(names):
        parents = []
        further: set[str] = set()
        for other in sorted(strictly[name], key=lambda other: -len(strictly[other])):  # The nearest come first.
            if other not in further:
                parents.append(other)
                further |= strictly[other]
        places[name] = Place(sorted(parents), sorted(upward[name] - strictly[name] - {name}))
    return places
