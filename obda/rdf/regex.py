"""Translates XPath regular expressions, with their flags, into a syntax that Python and POSIX engines read alike.

Every class and every case-insensitive letter is spelled out as code points, so no engine's locale has a say.
"""

import re
import sys
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

_Ranges = tuple[tuple[int, int], ...]

_LAST = sys.maxunicode
_MOST_REPEATS = 255  # The bound that POSIX allows in braces.
_DEEPEST = 50
_LARGEST = 500_000  # In ranges of characters, with repeats written out. Compiling cannot be interrupted.
_MOST_WRITTEN = 50_000
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", **{c: c for c in "\\|.?*+(){}-[]^$"}}
_NAME_START = (
    (0x3A, 0x3A), (0x41, 0x5A), (0x5F, 0x5F), (0x61, 0x7A), (0xC0, 0xD6), (0xD8, 0xF6), (0xF8, 0x2FF), (0x370, 0x37D),
    (0x37F, 0x1FFF), (0x200C, 0x200D), (0x2070, 0x218F), (0x2C00, 0x2FEF), (0x3001, 0xD7FF), (0xF900, 0xFDCF),
    (0xFDF0, 0xFFFD), (0x10000, 0xEFFFF),
)  # fmt: skip
_NAME_REST = ((0x2D, 0x2E), (0x30, 0x39), (0xB7, 0xB7), (0x300, 0x36F), (0x203F, 0x2040))
_BLOCKS = {
    "BasicLatin": (0x00, 0x7F),
    "Latin-1Supplement": (0x80, 0xFF),
    "LatinExtended-A": (0x100, 0x17F),
    "LatinExtended-B": (0x180, 0x24F),
    "Greek": (0x370, 0x3FF),
    "GreekandCoptic": (0x370, 0x3FF),
    "Cyrillic": (0x400, 0x4FF),
    "Hebrew": (0x590, 0x5FF),
    "Arabic": (0x600, 0x6FF),
    "Devanagari": (0x900, 0x97F),
    "Thai": (0xE00, 0xE7F),
    "Hiragana": (0x3040, 0x309F),
    "Katakana": (0x30A0, 0x30FF),
    "CJKUnifiedIdeographs": (0x4E00, 0x9FFF),
    "HangulSyllables": (0xAC00, 0xD7AF),
}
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
            starts = sorted(span for _, first in options for span in first or ((0, _LAST),))
            safe &= "?" not in self._greediness and all(one[1] < other[0] for one, other in pairwise(starts))
        prefix = "(?i)" if self._refers_back and "i" in self._flags else ""
        return Regex(prefix + "|".join(text for text, _ in options), self._groups, safe)

    def _options(self, depth: int) -> list[tuple[str, _Ranges | None]]:
        """Each option, with the characters that it must start with if those are known."""
        if depth > _DEEPEST:
            raise UnsupportedRegexError(f"groups nested more than {_DEEPEST} deep")
        options: list[tuple[str, _Ranges | None]] = []
        while not options or self._accept("|"):
            pieces = []
            while self._at < len(self._text) and self._text[self._at] not in "|)":
                pieces.append(self._piece(depth))
            options.append(("".join(text for text, _ in pieces), pieces[0][1] if pieces else None))
        return options

    def _piece(self, depth: int) -> tuple[str, _Ranges | None]:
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

    def _atom(self, depth: int) -> tuple[str, _Ranges | None]:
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
            ranges = _complement(() if "s" in self._flags else ((10, 10), (13, 13)))
        elif character == "[":
            ranges = self._class(depth)
        else:
            found = self._escape() if character == "\\" else ord(character)
            ranges = self._cased(((found, found),)) if isinstance(found, int) else found
        return _written(ranges), ranges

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

    def _class(self, depth: int) -> _Ranges:
        if depth > _DEEPEST:
            raise UnsupportedRegexError(f"classes nested more than {_DEEPEST} deep")
        negated = self._accept("^")
        members: list[tuple[int, int]] = []
        removed: _Ranges = ()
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
        outside = _merged(members) if negated else _complement(members)
        return _complement((*outside, *removed))

    def _class_member(self) -> int | _Ranges:
        character = self._next()
        if character in "[]":
            raise InvalidRegexError(self._text)
        return self._escape() if character == "\\" else ord(character)

    def _escape(self) -> int | _Ranges:
        letter = self._next()
        if letter in _ESCAPED:
            return ord(_ESCAPED[letter])
        match letter.lower():
            case "s":
                ranges: _Ranges = ((9, 10), (13, 13), (32, 32))
            case "d":
                ranges = _category("Nd")
            case "w":
                ranges = _complement((*_category("P"), *_category("Z"), *_category("C")))
            case "i" | "c":
                ranges = _merged((*_NAME_START, *(_NAME_REST if letter in "cC" else ())))
            case "p" if name := re.match(r"\{([\w-]+)\}", self._text[self._at :]):
                self._at += name.end()
                ranges = _property(name[1])
            case _ if not letter.isalnum():  # XPath is stricter, but \/ and the like are common and harmless.
                return ord(letter)
            case _:
                raise InvalidRegexError(self._text)
        return _complement(ranges) if letter.isupper() else ranges

    def _cased(self, ranges: _Ranges) -> _Ranges:
        if "i" not in self._flags:
            return ranges
        variants = _case_variants()
        codes = (
            c
            for low, high in ranges
            for c in (range(low, high + 1) if high - low < len(variants) else variants)
            if low <= c <= high
        )
        return _merged((*ranges, *((other, other) for code in codes for other in variants.get(code, ()))))


def _property(name: str) -> _Ranges:
    if name.startswith("Is"):
        if name[2:] not in _BLOCKS:
            raise UnsupportedRegexError(f"the Unicode block {name}")
        return (_BLOCKS[name[2:]],)
    if not (ranges := _category(name)):
        raise InvalidRegexError(name)
    return ranges


@cache
def _categories() -> list[tuple[str, int, int]]:
    # Past the fourth plane there are only tags, variation selectors and private use.
    runs, start = [], 0
    for category, members in groupby(map(unicodedata.category, map(chr, range(0x40000)))):
        end = start + len(list(members))
        runs.append((category, start, end - 1))
        start = end
    return [*runs, ("Cn", 0x40000, 0xE00FF), ("Mn", 0xE0100, 0xE01EF), ("Cn", 0xE01F0, 0xEFFFF), ("Co", 0xF0000, _LAST)]


def _category(prefix: str) -> _Ranges:
    return _merged((low, high) for category, low, high in _categories() if category.startswith(prefix))


@cache
def _case_variants() -> dict[int, set[int]]:
    variants: dict[int, set[int]] = {}
    for character in map(chr, range(0x1E944)):  # The last letter that has a case.
        for other in {character.lower(), character.upper()} - {character}:
            if len(other) == 1 and character != "\u0131":  # The dotless i is no variant of i.
                group = variants.get(ord(character), {ord(character)}) | variants.get(ord(other), {ord(other)})
                variants |= dict.fromkeys(group, group)
    return variants


def _merged(ranges: Iterable[tuple[int, int]]) -> _Ranges:
    merged: list[tuple[int, int]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return tuple(merged)


def _complement(ranges: Iterable[tuple[int, int]]) -> _Ranges:
    bounds = [(-1, -1), *_merged(ranges), (_LAST + 1, _LAST + 1)]
    return tuple((one[1] + 1, other[0] - 1) for one, other in pairwise(bounds) if one[1] + 1 < other[0])


def _written(ranges: _Ranges) -> str:
    def character(code: int) -> str:
        if code < 128 and chr(code).isalnum():
            return chr(code)
        return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"

    def members(spans: _Ranges) -> str:
        return "".join(character(low) + ("" if low == high else f"-{character(high)}") for low, high in spans)

    if not ranges:
        return r"(?:\Z.)"  # Nothing matches it.
    if len(ranges) == 1 and ranges[0][0] == ranges[0][1]:
        return members(ranges)
    outside = _complement(ranges)
    if not outside:
        return r"(?:[^\n]|\n)"
    return f"[^{members(outside)}]" if ranges[-1][1] == _LAST else f"[{members(ranges)}]"
