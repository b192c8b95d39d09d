"""The sets of strings that templates can make: whether two meet, and whether one can be read in two ways.

Each kind of column is taken to make somewhat more strings than it does, so "no" is always right.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from obda.rdf.iri import UNRESERVED
from obda.relational.kinds import Kind

Outline = tuple[str | Kind, ...]
"""A template with the kind of each column in its place. `Kind` is a `str`, so test for it first."""

_DIGIT = "0123456789"
_ANY = "any character"
_SAFE = "any character of an IRI-safe value"
_is_safe = re.compile(f"[{UNRESERVED}%]").fullmatch


class _Step(NamedTuple):
    characters: str
    repeat: str = ""
    """Empty for exactly once, or `?` or `*`."""


_SIGN, _ONE_DIGIT, _DASH = _Step("-", "?"), _Step(_DIGIT), _Step("-")
_MONTH_OR_DAY = (_DASH, _ONE_DIGIT, _ONE_DIGIT)
_DAY = (*[_ONE_DIGIT] * 4, _Step(_DIGIT, "*"), *_MONTH_OR_DAY, *_MONTH_OR_DAY)
_CLOCK = (_ONE_DIGIT, _Step(_DIGIT + ":%A.Z", "*"))
_STEPS: dict[Kind, tuple[_Step, ...]] = {
    Kind.INTEGER: (_SIGN, _ONE_DIGIT, _Step(_DIGIT, "*")),
    Kind.DECIMAL: (_SIGN, _ONE_DIGIT, _Step(_DIGIT + ".", "*")),
    Kind.DOUBLE: (_SIGN, _Step(_DIGIT + "IN"), _Step(_DIGIT + ".E-NFa", "*")),
    Kind.BOOLEAN: (_Step("tf"), _Step("rueals", "*")),
    Kind.DATE: _DAY,
    Kind.TIME: _CLOCK,
    Kind.DATETIME: (*_DAY, _Step("T"), *_CLOCK),
    Kind.INSTANT: (*_DAY, _Step("T"), *_CLOCK),
    Kind.BINARY: (_Step(_DIGIT + "ABCDEF", "*"),),
    Kind.UUID: (_Step(_DIGIT + "abcdef-"),) * 36,
}


def _steps_of(piece: str | Kind, escaped: bool) -> Sequence[_Step]:
    if piece is Kind.TEXT:
        return (_Step(_SAFE if escaped else _ANY, "*"),)
    return _STEPS[piece] if isinstance(piece, Kind) else [_Step(character) for character in piece]


def regex_for(kind: Kind, escaped: bool) -> str:
    classes = {_ANY: "(?s:.)", _SAFE: f"[{UNRESERVED}%]"}
    return "".join((classes.get(c) or f"[{re.escape(c)}]") + repeat for c, repeat in _steps_of(kind, escaped))


def can_meet(one: Outline, one_escaped: bool, other: Outline, other_escaped: bool) -> bool:
    return any(True for _ in _common_strings(_automaton(one, one_escaped), _automaton(other, other_escaped)))


def is_ambiguous(outline: Outline, escaped: bool) -> bool:
    """Whether different column values can make the same string, as in `{a}-{b}` over text."""
    if sum(isinstance(piece, Kind) for piece in outline) < 2:
        return False
    automaton = _automaton(outline, escaped)
    return any(_common_strings(automaton, automaton))


def _automaton(outline: Outline, escaped: bool) -> list[tuple[_Step, int]]:
    return [(step, index) for index, piece in enumerate(outline) for step in _steps_of(piece, escaped)]


def _common_strings(one: list[tuple[_Step, int]], other: list[tuple[_Step, int]]) -> Iterator[bool]:
    """Run both automata in step. For each way that both finish: did they ever read in different pieces?"""
    seen = {(0, 0, False)}
    pending = list(seen)
    while pending:
        i, j, diverged = pending.pop()
        if i == len(one) and j == len(other):
            yield diverged
        moves = []
        if i < len(one) and one[i][0].repeat:
            moves.append((i + 1, j, diverged))
        if j < len(other) and other[j][0].repeat:
            moves.append((i, j + 1, diverged))
        if i < len(one) and j < len(other):
            (first, first_piece), (second, second_piece) = one[i], other[j]
            if _share_a_character(first.characters, second.characters):
                moves.append(
                    (i + (first.repeat != "*"), j + (second.repeat != "*"), diverged or first_piece != second_piece)
                )
        pending += [move for move in moves if move not in seen]
        seen.update(moves)


@lru_cache(maxsize=4096)
def _share_a_character(one: str, other: str) -> bool:
    if one == other or _ANY in (one, other):
        return True
    if _SAFE in (one, other):
        return any(map(_is_safe, other if one == _SAFE else one))
    return not set(one).isdisjoint(other)
