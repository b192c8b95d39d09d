"""Notices comparisons of text with numbers, dates and the like. SPARQL lets them fail without a word."""

from collections.abc import Sequence

from obda.query import algebra as a
from obda.rdf import xsd
from obda.rdf.iri import local_name
from obda.rdf.terms import Variable
from obda.unfolding.expressions.comparison import value_space
from obda.unfolding.solutions import Binding

_OPERATORS = ("=", "<", "<=", ">", ">=")


class Mismatches:
    def __init__(self) -> None:
        self._by_call: dict[int, str | None] = {}

    def note(self, call: a.Call, sides: Sequence[Binding]) -> None:
        """Once for each branch. A comparison that may hold in any of them is no mistake."""
        if call.name in _OPERATORS and all(side.cases for side in sides) and self._by_call.get(id(call), True):
            self._by_call[id(call)] = _warning(call, *sides) or _warning(call, *reversed(sides))

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self._by_call.values())))


def _warning(call: a.Call, text: Binding, value: Binding) -> str | None:
    names = [str(arg) for arg in call.args if isinstance(arg, Variable) and not arg.is_blank]
    is_text = all(shape.family.datatype == xsd.STRING for shape in text.shapes)
    if not (names and is_text and all(value_space(shape.family) for shape in value.shapes)):
        return None
    datatype = f"xsd:{local_name(str(value.shapes[0].family.datatype))}"
    return (
        f"The comparison of {' and '.join(names)} is between text and an {datatype}, so it is never true. "
        "Cast the text, or give it a datatype."
    )
