"""Translates XPath regular expressions, with their flags, into a syntax that Python and POSIX engines read alike.

Every class and every case-insensitive letter is spelled out as code points, so no engine's locale has a say.
"""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from obda.rdf.characters import (
    BLOCKS,
    LAST,
    NAME_REST,
    NAME_START,
    Ranges,
    as_pattern,
    complement,
    in_category,
    merged,
    with_other_cases,
)

_MOST_REPEATS = 255  # The bound that POSIX allows in braces.
_DEEPEST = 50
_LARGEST = 500_000  # In ranges of characters, with repeats written out. Compiling cannot be interrupted.
_MOST_WRITTEN = 50_000
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", **{c: c for c in "\\|.?*+(){}-[]^$"}}
_QUANTIFIER = re.compile(r"(?:[?*+]|\{([0-9]{1,9})(,([0-9]{0,9}))?\})(\??)")


class InvalidRegexError(ValueError):
    """XPath does not allow this pattern, so in SPARQL it is an expression error."""


class UnsupportedRegexError(ValueError):
    pass


class Regex(NamedTuple):
    pattern: str
    groups: int
    longest_is_first: bool
    """Whether an engine that takes the longest match finds the same text as one that tries options in order."""


@lru_cache(maxsize=256)
def translate(pattern: str, flags: str = "") -> Regex:
    if set(flags) - set("smixq"):
        raise InvalidRegexError(flags)
    if "q" in flags:
        pattern, flags = re.sub(r"[\\|.?*+(){}\[\]^$]", r"\\\g<0>", pattern), "i" * ("i" in flags)
    elif "x" in flags:
        pattern = re.sub(r"(\[(?:\\.|[^\]\\])*\]|\\\S)|[ \t\n\r]", r"\1", pattern)
    return _Parser(pattern, flags).regex()


def replacement_parts(replacement: str, groups: int, flags: str = "") -> list[str | int]:
    """Text, and the numbers of groups whose matches go between it."""
    if "q" in flags:
        return [replacement]
    parts: list[str | int] = []
    for escaped, digits, stray, text in re.findall(r"\\([\\$])|\$([0-9]+)|([\\$])|([^\\$]+)", replacement):
        if stray:
            raise InvalidRegexError(replacement)
        # As many digits count as still name a group.
        length = next((n for n in range(min(len(digits), 4), 1, -1) if int(digits[:n]) <= groups), 1)
        if digits and int(digits[:length]) <= groups:
            parts.append(int(digits[:length]))
        parts.append(escaped or text or digits[length:])
    return parts


class _Parser:
    def __init__(self, text: str, flags: str) -> None:
        self._text = text
        self._flags = flags
        self._at = 0
        self._groups = 0
        self._closed: set[int] = set()
        self._greediness: set[str] = set()
        self._irregular = False
        self._refers_back = False
        self._size = self._written = 0

    def _accept(self, token: str) -> bool:
        found = self._text.startswith(token, self._at)
        self._at += len(token) * found
        return found

    def _next(self) -> str:
        if self._at >= len(self._text):
            raise InvalidRegexError(self._text)
        self._at += 1
        return self._text[self._at - 1]

    def regex(self) -> Regex:
        options = self._options(0)
        if self._at < len(self._text):
            raise InvalidRegexError(self._text)
        # With repeats of single characters only, all greedy or all lazy, the first match is also the extreme one.
        safe = not self._irregular and len(self._greediness) < 2
        if len(options) > 1:
            starts = sorted(span for _, first in options for span in first or ((0, LAST),))
            safe &= "?" not in self._greediness and all(one[1] < other[0] for one, other in pairwise(starts))
        prefix = "(?i)" if self._refers_back and "i" in self._flags else ""
        return Regex(prefix + "|".join(text for text, _ in options), self._groups, safe)

    def _options(self, depth: int) -> list[tuple[str, Ranges | None]]:
        """Each option, with the characters that it must start with if those are known."""
        if depth > _DEEPEST:
            raise UnsupportedRegexError(f"groups nested more than {_DEEPEST} deep")
        options: list[tuple[str, Ranges | None]] = []
        while not options or self._accept("|"):
            pieces = []
            while self._at < len(self._text) and self._text[self._at] not in "|)":
                pieces.append(self._piece(depth))
            options.append(("".join(text for text, _ in pieces), pieces[0][1] if pieces else None))
        return options

    def _piece(self, depth: int) -> tuple[str, Ranges | None]:
        before = self._size
        text, characters = self._atom(depth)
        self._written += len(characters or ()) or 1
        self._grow(len(characters or ()) or 1)
        repeat = _QUANTIFIER.match(self._text, self._at)
        if not repeat:
            return text, characters
        self._at = repeat.end()
        lazy = repeat[4]
        self._greediness.add(lazy)
        self._irregular |= characters is None
        if repeat[1] is None:
            least, most = {"?": (0, 1), "*": (0, None), "+": (1, None)}[repeat[0][0]]
        else:
            least = int(repeat[1])
            most = least if not repeat[2] else int(repeat[3]) if repeat[3] else None
        if most is not None and most < least:
            raise InvalidRegexError(self._text)
        if max(least, most or 0) > _MOST_REPEATS:
            raise UnsupportedRegexError(f"a repeat count above {_MOST_REPEATS}")
        self._grow((self._size - before) * max(least - 1, 0))
        bounds = {(0, 1): "?", (0, None): "*", (1, None): "+"}.get(
            (least, most)
        ) or f"{{{least},{'' if most is None else most}}}"
        return (text if characters is not None else f"(?:{text})") + bounds + lazy, characters if least else None

    def _grow(self, ranges: int) -> None:
        self._size += ranges
        if self._size > _LARGEST or self._written > _MOST_WRITTEN:
            raise UnsupportedRegexError("so many characters, classes or nested repeats")

    def _atom(self, depth: int) -> tuple[str, Ranges | None]:
        character = self._next()
        if character == "(":
            return self._group(depth), None
        if character in "^$":
            anchors = (r"(?<![^\n])", r"(?![^\n])") if "m" in self._flags else (r"\A", r"\Z")
            return anchors[character == "$"], None
        if character in "?*+{}]":
            raise InvalidRegexError(self._text)
        if character == "\\" and (number := self._back_reference()):
            return f"(?:\\{number})", None
        if character == ".":
            ranges = complement(() if "s" in self._flags else ((10, 10), (13, 13)))
        elif character == "[":
            ranges = self._class(depth)
        else:
            found = self._escape() if character == "\\" else ord(character)
            ranges = self._cased(((found, found),)) if isinstance(found, int) else found
        return as_pattern(ranges), ranges

    def _group(self, depth: int) -> str:
        captures = not self._accept("?:")
        self._groups += captures
        number = self._groups
        options = self._options(depth + 1)
        if self._next() != ")":
            raise InvalidRegexError(self._text)
        if captures:
            self._closed.add(number)
        self._irregular |= len(options) > 1
        return ("(" if captures else "(?:") + "|".join(text for text, _ in options) + ")"

    def _back_reference(self) -> int:
        digits = re.match(r"[1-9][0-9]?", self._text[self._at : self._at + 2])
        if not digits:
            return 0
        written = digits[0] if int(digits[0]) <= self._groups else digits[0][0]
        if int(written) not in self._closed:
            raise InvalidRegexError(self._text)
        self._at += len(written)
        self._irregular = self._refers_back = True
        return int(written)

    def _class(self, depth: int) -> Ranges:
        if depth > _DEEPEST:
            raise UnsupportedRegexError(f"classes nested more than {_DEEPEST} deep")
        negated = self._accept("^")
        members: list[tuple[int, int]] = []
        removed: Ranges = ()
        while not (members and self._accept("]")):
            if members and self._accept("-["):
                removed = self._class(depth + 1)
                if self._next() != "]":
                    raise InvalidRegexError(self._text)
                break
            low = high = self._class_member()
            if isinstance(low, int) and self._text[self._at + 1 : self._at + 2] not in "[]" and self._accept("-"):
                high = self._class_member()
            if isinstance(low, tuple):
                members += low
            elif isinstance(high, int) and low <= high:
                members += self._cased(((low, high),))
            else:
                raise InvalidRegexError(self._text)
        outside = merged(members) if negated else complement(members)
        return complement((*outside, *removed))

    def _class_member(self) -> int | Ranges:
        character = self._next()
        if character in "[]":
            raise InvalidRegexError(self._text)
        return self._escape() if character == "\\" else ord(character)

    def _escape(self) -> int | Ranges:
        letter = self._next()
        if letter in _ESCAPED:
            return ord(_ESCAPED[letter])
        match letter.lower():
            case "s":
                ranges: Ranges = ((9, 10), (13, 13), (32, 32))
            case "d":
                ranges = in_category("Nd")
            case "w":
                ranges = complement((*in_category("P"), *in_category("Z"), *in_category("C")))
            case "i" | "c":
                ranges = merged((*NAME_START, *(NAME_REST if letter in "cC" else ())))
            case "p" if name := re.match(r"\{([\w-]+)\}", self._text[self._at :]):
                self._at += name.end()
                ranges = _property(name[1])
            case _ if not letter.isalnum():  # XPath is stricter, but \/ and the like are common and harmless.
                return ord(letter)
            case _:
                raise InvalidRegexError(self._text)
        return complement(ranges) if letter.isupper() else ranges

    def _cased(self, ranges: Ranges) -> Ranges:
        return with_other_cases(ranges) if "i" in self._flags else ranges


def _property(name: str) -> Ranges:
    if name.startswith("Is"):
        if name[2:] not in BLOCKS:
            raise UnsupportedRegexError(f"the Unicode block {name}")
        return (BLOCKS[name[2:]],)
    if not (ranges := in_category(name)):
        raise InvalidRegexError(name)
    return ranges
