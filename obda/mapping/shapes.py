"""A term as constructor and columns. The constructor is the *shape*; the strings are built last of all.

Every shape is one-to-one: two terms of one shape are equal exactly when their arguments are. A template that is
not has its ambiguous columns joined into one text argument. Two shapes that can make the same term are compared
in a third that can make every term of both.
"""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from obda.errors import UnsupportedError
from obda.mapping import patterns
from obda.mapping.model import Sort
from obda.rdf import iri, xsd
from obda.rdf.terms import IRI, BlankNode, Literal, Term
from obda.relational import expressions as x
from obda.relational.kinds import Kind, can_hold
from obda.relational.plan import Const, Expr

_SEPARATOR = re.compile(f"([^{iri.UNRESERVED}%])")
_CACHED = 2**16

OPEN = "*"
"""In place of a language or a datatype that a query takes from a column. It then starts the term's text."""
INTERPRETED_DATATYPES = (xsd.STRING, *xsd.PATTERNS)
"""Literals of these datatypes are never left in an open family, because expressions need to know them."""


class Family(NamedTuple):
    """What a term is, apart from its text. Terms of different families are never equal."""

    sort: Sort
    datatype: str = ""
    language: str = ""

    @property
    def is_open(self) -> bool:
        return OPEN in (self.datatype, self.language)

    def settled(self, text: str) -> tuple["Family", str]:
        """For a term of an open family, its own family and text."""
        if not self.is_open:
            return self, text
        tag, _, text = text.partition(" ")
        return self._replace(language=tag) if self.language else self._replace(datatype=tag), text

    def term(self, text: str) -> Term:
        if self.is_open:
            family, text = self.settled(text)
            return family.term(text)
        if self.sort == Sort.LITERAL:
            return Literal(text, self.datatype, self.language)
        return IRI(text) if self.sort == Sort.IRI else BlankNode(text)


IRIS = Family(Sort.IRI)
BLANKS = Family(Sort.BLANK)


class Shape(NamedTuple):
    family: Family
    fixed: tuple[str, ...]
    """The text before, between and after the arguments."""
    kinds: tuple[Kind, ...]
    escaped: bool = False
    """Whether the arguments are written in their IRI-safe form."""
    checked: bool = False
    """Whether some values in the database may make no valid term."""
    among: frozenset[str] | None = None
    """All the texts that the term can have, where they come from a known list."""

    @property
    def is_bare(self) -> bool:
        """Whether the text is just the lexical form of one argument."""
        return self.fixed == ("", "") and not self.escaped


class TermExpr(NamedTuple):
    shape: Shape
    args: tuple[Expr, ...]


def family_of(term: Term) -> Family:
    if isinstance(term, Literal):
        return Family(Sort.LITERAL, term.datatype, term.language)
    return IRIS if isinstance(term, IRI) else BLANKS


def constant(term: Term) -> TermExpr:
    return TermExpr(Shape(family_of(term), (term.value,), ()), ())


def as_constant(term: TermExpr) -> Term | None:
    text = text_of(term) if all(isinstance(arg, Const) for arg in term.args) else None
    return term.shape.family.term(text.lexical) if isinstance(text, Const) and text.lexical is not None else None


def bare(family: Family, arg: Expr) -> TermExpr:
    return TermExpr(Shape(family, ("", ""), (arg.kind,)), (arg,))


def template(family: Family, pieces: Sequence[str | Expr], escaped: bool) -> TermExpr:
    fixed = [""]
    args = []
    for piece in pieces:
        if isinstance(piece, str):
            fixed[-1] += piece
        else:
            args.append(piece)
            fixed.append("")
    written = TermExpr(
        Shape(family, tuple(fixed), tuple(arg.kind for arg in args), escaped and bool(args)), tuple(args)
    )
    return recast(written, _one_to_one(written.shape))


def text_of(term: TermExpr) -> Expr:
    """The IRI, label or lexical form, built in SQL."""
    shape, args = term
    written = map(x.escape if shape.escaped else x.lexical, args)
    return x.concat(
        x.text(shape.fixed[0]),
        *(part for pair in zip(written, map(x.text, shape.fixed[1:]), strict=True) for part in pair),
    )


def parse(shape: Shape, text: str) -> tuple[Const, ...] | None:
    """The arguments from which `shape` makes exactly `text`, if there are any."""
    if not text.startswith(shape.fixed[0]) or (shape.among is not None and text not in shape.among):
        return None
    if not shape.kinds:
        return () if text == shape.fixed[0] else None
    match = _regex(shape.fixed[1:], shape.kinds, shape.escaped).fullmatch(text, len(shape.fixed[0]))
    if not match:
        return None
    args = []
    for kind, written in zip(shape.kinds, match.groups(), strict=True):
        value = iri.unescape(written) if shape.escaped else written
        if value is None or not can_hold(kind, value):
            return None
        args.append(Const(value, kind))
    return tuple(args)


@lru_cache(maxsize=_CACHED)
def _regex(following: tuple[str, ...], kinds: tuple[Kind, ...], escaped: bool) -> re.Pattern[str]:
    pairs = zip(kinds, following, strict=True)
    return re.compile("".join(f"({patterns.regex_for(kind, escaped)}){re.escape(text)}" for kind, text in pairs))


def overlap(one: Shape, other: Shape) -> bool:
    """False if no term has both shapes."""
    if one.family != other.family:
        refuse_if_undecidable((one.family, other.family))
        return False
    if not (one.kinds and other.kinds):
        return parse(one, other.fixed[0]) is not None if one.kinds else parse(other, one.fixed[0]) is not None
    if one.among is not None or other.among is not None:
        return _list_overlaps(one, other) if one.among is not None else _list_overlaps(other, one)
    return one == other or _templates_overlap(one, other)


def refuse_if_undecidable(families: Collection[Family]) -> None:
    """A term of an open family may equal one of another family, which shapes cannot express."""
    for family in families:
        if family.is_open:
            for other in families:
                alike = bool(other.language) if family.language else other.sort == Sort.LITERAL and not other.language
                if alike and other != family and (family.language or other.datatype not in INTERPRETED_DATATYPES):
                    raise UnsupportedError(
                        f"{'STRLANG' if family.language else 'STRDT'} with a second argument from the data gives terms "
                        "that cannot be joined, grouped or made distinct with other literals. Compare them with =."
                    )


@lru_cache(maxsize=1024)  # Few, because each keeps its list alive.
def _list_overlaps(listed: Shape, other: Shape) -> bool:
    assert listed.among is not None
    if other.among is not None:
        return not listed.among.isdisjoint(other.among)
    return any(parse(other, text) is not None for text in listed.among)


@lru_cache(maxsize=_CACHED)
def _templates_overlap(one: Shape, other: Shape) -> bool:
    start = len(os.path.commonprefix([one.fixed[0], other.fixed[0]]))
    if start < min(len(one.fixed[0]), len(other.fixed[0])):
        return False
    if one.escaped and other.escaped and _segments(one)[1] != _segments(other)[1]:
        return False
    return patterns.can_meet(_outline(one, start), one.escaped, _outline(other, start), other.escaped)


def generalise(shapes: Iterable[Shape]) -> Shape:
    """A shape that can make every term of `shapes`, which overlap. It keeps as many raw columns as it can."""
    shapes = list(dict.fromkeys(shapes))
    if len(shapes) == 1:
        return shapes[0]
    checked = any(shape.checked for shape in shapes)
    templates = list(dict.fromkeys(shape._replace(checked=checked) for shape in shapes if shape.kinds))
    general = templates[0] if len(templates) == 1 else _general_template(templates)
    constants = (shape.fixed[0] for shape in shapes if not shape.kinds)
    return general if all(parse(general, text) is not None for text in constants) else _whole_text(general)


def _general_template(shapes: Sequence[Shape]) -> Shape:
    first = shapes[0]
    if all(shape.escaped and _segments(shape)[1] == _segments(first)[1] for shape in shapes):
        columns = zip(*(_segments(shape)[0] for shape in shapes), strict=True)
        return _from_segments(first, [same[0] if len(set(same)) == 1 else _fused(same) for same in columns])
    if all(shape.is_bare and shape.kinds[0] in (Kind.INTEGER, Kind.DECIMAL) for shape in shapes):
        return first._replace(kinds=(Kind.DECIMAL,))
    if all(shape.among is not None for shape in shapes):
        return first._replace(among=frozenset().union(*(shape.among or () for shape in shapes)))
    return _whole_text(first)


def recast(term: TermExpr, shape: Shape) -> TermExpr:
    """`term` in a shape that generalises its own."""
    if term.shape[:4] == shape[:4]:
        return TermExpr(shape, term.args)
    if not term.args:
        parsed = parse(shape, term.shape.fixed[0])
        assert parsed is not None, "a general shape makes the constants that it was made for"
        return TermExpr(shape, parsed)
    if not shape.escaped:
        return TermExpr(shape, (x.as_decimal(term.args[0]) if shape.kinds == (Kind.DECIMAL,) else text_of(term),))
    supply = iter(term.args)
    args: list[Expr] = []
    for source, target in zip(_segments(term.shape)[0], _segments(shape)[0], strict=True):
        own = [next(supply) for _ in source.kinds]
        args += own if source == target else [_fused_argument(source, own, target)]
    return TermExpr(shape, tuple(args))


def same_term(one: TermExpr, other: TermExpr) -> Expr:
    if one.shape[:4] != other.shape[:4]:  # A constant is parsed into the other's columns.
        one, other = (constant(fixed) if (fixed := as_constant(term)) else term for term in (one, other))
    if not overlap(one.shape, other.shape):
        return x.FALSE
    shape = generalise((one.shape, other.shape))
    return x.and_(*map(x.equal, recast(one, shape).args, recast(other, shape).args))


def as_text_template(shape: Shape) -> Shape:
    """A shape that would also hold the term if any of its columns held any text."""
    return _one_to_one(shape._replace(kinds=(Kind.TEXT,) * len(shape.kinds))) if shape.escaped else _whole_text(shape)


class _Segment(NamedTuple):
    """The part of an escaped template between two characters that no IRI-safe value has, such as `/`."""

    fixed: tuple[str, ...]
    kinds: tuple[Kind, ...]


@lru_cache(maxsize=_CACHED)
def _segments(shape: Shape) -> tuple[tuple[_Segment, ...], tuple[str, ...]]:
    """The segments, and the separators between them."""
    segments = [_Segment((), ())]
    separators: list[str] = []
    for text, kinds in zip(shape.fixed, (*((kind,) for kind in shape.kinds), ()), strict=True):
        first, *rest = _SEPARATOR.split(text)
        segments[-1] = _Segment((*segments[-1].fixed, first), segments[-1].kinds)
        separators += rest[::2]
        segments += [_Segment((piece,), ()) for piece in rest[1::2]]
        segments[-1] = _Segment(segments[-1].fixed, segments[-1].kinds + kinds)
    return tuple(segments), tuple(separators)


def _from_segments(like: Shape, segments: Sequence[_Segment | None]) -> Shape:
    fixed = [""]
    kinds: list[Kind] = []
    for segment, separator in zip(segments, (*_segments(like)[1], ""), strict=True):
        if segment is None:
            return _whole_text(like)
        fixed[-1] += segment.fixed[0]
        fixed += segment.fixed[1:]
        fixed[-1] += separator
        kinds += segment.kinds
    return like._replace(fixed=tuple(fixed), kinds=tuple(kinds))


def _fused(segments: Sequence[_Segment]) -> _Segment | None:
    """One text argument, between the text that all `segments` start and end with."""
    texts = [text for segment in segments for text in segment.fixed]
    if any("%" in text for text in texts):
        return _Segment(("", ""), (Kind.TEXT,)) if all(iri.unescape(text) is not None for text in texts) else None
    prefix = os.path.commonprefix([segment.fixed[0] for segment in segments])
    ends = [segment.fixed[-1][0 if segment.kinds else len(prefix) :] for segment in segments]
    return _Segment((prefix, os.path.commonprefix([end[::-1] for end in ends])[::-1]), (Kind.TEXT,))


def _fused_argument(source: _Segment, args: Sequence[Expr], target: _Segment) -> Expr:
    """Escaping works character by character, so the unescaped pieces can be joined and compared as they are."""
    fixed = list(source.fixed)
    fixed[0] = fixed[0].removeprefix(target.fixed[0])
    fixed[-1] = fixed[-1].removesuffix(target.fixed[-1])
    return text_of(TermExpr(Shape(IRIS, tuple(map(unquote, fixed)), source.kinds), tuple(args)))


@lru_cache(maxsize=_CACHED)
def _one_to_one(shape: Shape) -> Shape:
    if not shape.escaped:
        return _whole_text(shape) if patterns.is_ambiguous(_outline(shape), False) else shape
    segments = _segments(shape)[0]
    return _from_segments(shape, [_fused([s]) if patterns.is_ambiguous(_outline(s), True) else s for s in segments])


def _whole_text(shape: Shape) -> Shape:
    return Shape(shape.family, ("", ""), (Kind.TEXT,), checked=shape.checked)


def _outline(shape: Shape | _Segment, start: int = 0) -> patterns.Outline:
    return (
        shape.fixed[0][start:],
        *(piece for pair in zip(shape.kinds, shape.fixed[1:], strict=True) for piece in pair),
    )
