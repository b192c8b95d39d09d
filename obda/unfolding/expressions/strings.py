"""SPARQL's functions on strings."""

from collections.abc import Callable

from obda.errors import UnsupportedError, warn
from obda.mapping.shapes import TermExpr
from obda.rdf import regex
from obda.relational import expressions as x
from obda.relational.kinds import Kind
from obda.relational.plan import Expr
from obda.unfolding.expressions import values as v
from obda.unfolding.expressions.values import Rank, Text, applied
from obda.unfolding.solutions import UNBOUND, Binding

_NO_LANGUAGE = x.text("")


def _keeping_language(op: str) -> Callable[[Binding], Binding]:
    def function(operand: Binding) -> Binding:
        text = v.texts(operand)
        return text._replace(value=applied(op, Kind.TEXT, text.value)).binding()

    return function


def _hash(op: str) -> Callable[[Binding], Binding]:
    return lambda operand: v.from_value(applied(op, Kind.TEXT, v.simple_text(operand)))


def _substring(operand: Binding, *positions: Binding) -> Binding:
    text = v.texts(operand)
    integers = [v.numbers(position).get(Rank.INTEGER, x.null(Kind.INTEGER)) for position in positions]
    op = "substring" if len(positions) == 2 else "substring_from"
    return text._replace(value=applied(op, Kind.TEXT, text.value, *integers)).binding()


def _compatible_pair(whole: Binding, part: Binding) -> tuple[Text, Expr]:
    """The second string must have no language, or that of the first."""
    text, other = v.texts(whole), v.texts(part)
    fits = x.or_(x.equal(other.language, _NO_LANGUAGE), x.equal(other.language, text.language))
    return text, x.when(fits, other.value)


def _test(op: str) -> Callable[[Binding, Binding], Expr]:
    def function(whole: Binding, part: Binding) -> Expr:
        text, other = _compatible_pair(whole, part)
        return applied(op, Kind.BOOLEAN, text.value, other)

    return function


def _cut(op: str) -> Callable[[Binding, Binding], Binding]:
    def function(whole: Binding, part: Binding) -> Binding:
        text, other = _compatible_pair(whole, part)
        language = x.case([(applied("contains", Kind.BOOLEAN, text.value, other), text.language)], _NO_LANGUAGE)
        return Text(applied(op, Kind.TEXT, text.value, other), language, text.languages | {""}).binding()

    return function


def _concat(*operands: Binding) -> Binding:
    texts = [v.texts(operand) for operand in operands]
    if not texts:
        return v.from_value(x.text(""))
    shared = x.and_(*(x.equal(texts[0].language, text.language) for text in texts[1:]))
    language = x.case([(shared, texts[0].language)], _NO_LANGUAGE)
    fixed = v.constant_text(language)
    languages = texts[0].languages | {""} if fixed is None else frozenset([fixed])
    return Text(applied("concat", Kind.TEXT, *(text.value for text in texts)), language, languages).binding()


def _language_matches(tag: Binding, wanted: Binding) -> Expr:
    def matches(term: TermExpr) -> Expr | None:
        if term.shape.family != v.STRINGS:
            return None
        own, pattern = (applied("lower", Kind.TEXT, text) for text in (v.text_of(term), v.simple_text(wanted)))
        extends = applied("starts_with", Kind.BOOLEAN, *(x.concat(text, x.text("-")) for text in (own, pattern)))
        return x.case([(x.equal(pattern, x.text("*")), x.not_(x.equal(own, _NO_LANGUAGE)))], extends)

    return v.choose(tag, matches, Kind.BOOLEAN)


def _translated(pattern: str, flags: str) -> regex.Regex | None:
    try:
        return regex.translate(pattern, flags)
    except regex.InvalidRegexError:
        warn(f"{pattern!r} with flags {flags!r} is not an XPath regular expression, so it is an error in every row.")
    except regex.UnsupportedRegexError as cause:
        raise UnsupportedError(
            f"The regular expression {pattern[:80]!r} has {cause}, which is not supported."
        ) from None
    return None


def _regex(operand: Binding, pattern: Binding, flags: Binding | None = None) -> Expr:
    text = v.texts(operand).value
    parameters = [v.simple_text(pattern), v.simple_text(flags) if flags else x.text("")]
    match [v.constant_text(parameter) for parameter in parameters]:
        case [str(source), str(options)]:
            translated = _translated(source, options)
            return applied("search", Kind.BOOLEAN, text, x.text(translated.pattern)) if translated else x.UNKNOWN
    return applied("xpath_search", Kind.BOOLEAN, text, *parameters)


def _replace(operand: Binding, pattern: Binding, replacement: Binding, flags: Binding | None = None) -> Binding:
    text = v.texts(operand)
    parameters = [v.simple_text(pattern), v.simple_text(replacement), v.simple_text(flags) if flags else x.text("")]
    value = applied("xpath_replace", Kind.TEXT, text.value, *parameters)
    match [v.constant_text(parameter) for parameter in parameters]:
        case [str(source), str(written), str(options)]:
            translated = _translated(source, options)
            if not translated or x.is_null_constant(x.call("xpath_replace", Kind.TEXT, x.text(""), *parameters)):
                return UNBOUND
            parts = regex.replacement_parts(written, translated.groups, options)
            if translated.longest_is_first and all(isinstance(part, str) or part < 10 for part in parts):
                template = "".join(p.replace("\\", "\\\\") if isinstance(p, str) else f"\\{p or '&'}" for p in parts)
                value = applied("replace", Kind.TEXT, text.value, x.text(translated.pattern), x.text(template))
    return text._replace(value=value).binding()


FUNCTIONS: dict[str, Callable[..., Binding]] = {
    "STRLEN": lambda operand: v.from_value(applied("length", Kind.INTEGER, v.texts(operand).value)),
    "ENCODE_FOR_URI": lambda operand: v.from_value(applied("encode_for_uri", Kind.TEXT, v.texts(operand).value)),
    "SUBSTR": _substring,
    "UCASE": _keeping_language("upper"),
    "LCASE": _keeping_language("lower"),
    "STRBEFORE": _cut("before"),
    "STRAFTER": _cut("after"),
    "CONCAT": _concat,
    "REPLACE": _replace,
    **{name: _hash(name.lower()) for name in ("MD5", "SHA1", "SHA256", "SHA384", "SHA512")},
}
TESTS: dict[str, Callable[..., Expr]] = {
    "STRSTARTS": _test("starts_with"),
    "STRENDS": _test("ends_with"),
    "CONTAINS": _test("contains"),
    "LANGMATCHES": _language_matches,
    "REGEX": _regex,
}
