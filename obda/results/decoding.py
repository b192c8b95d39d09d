"""Builds the text of terms from rows. It works on whole columns, which keeps the loops inside the interpreter's C."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from obda.errors import DataError
from obda.mapping.model import Sort
from obda.mapping.shapes import Family, Shape
from obda.rdf import iri, xsd
from obda.rdf.iri import Names
from obda.rdf.terms import Variable
from obda.rdf.vocabulary import STANDARD_PREFIXES
from obda.relational.kinds import LEXICAL_FORMS, Kind
from obda.unfolding.late import Late
from obda.unfolding.packing import Columns, Layout
from obda.unfolding.solutions import slots_of

Cell = TypeVar("Cell")
Render = Callable[[Family, list[str]], Iterable[Cell]]
"""Turns the texts of terms of one family into cells of a result."""


@dataclass(frozen=True)
class Decoder:
    variables: Sequence[Variable]
    layout: Layout
    late: Mapping[Variable, Late]
    positions: Mapping[str, int]
    """Where in a row each column of the layout is."""
    suspects: Callable[[Shape], Sequence[str]] | None
    """The mappings that may have made an invalid term of a shape. None if invalid terms are kept."""

    def rows(self, batch: Sequence[tuple[Any, ...]], render: Render[Cell], unbound: Cell) -> Iterable[tuple[Cell, ...]]:
        if not self.variables:
            return [()] * len(batch)
        fetched = list(zip(*batch, strict=True))
        columns = {name: fetched[position] for name, position in self.positions.items()}
        cells = [
            self._cells(self.layout[variable], columns, len(batch), _settling(render), unbound)
            if variable in self.layout
            else self._late_cells(variable, columns, len(batch), _settling(render), unbound)
            for variable in self.variables
        ]
        return zip(*cells, strict=True)

    def _late_cells(
        self, variable: Variable, columns: Mapping[str, Sequence[Any]], count: int, render: Render[Cell], unbound: Cell
    ) -> Iterator[Cell]:
        if variable not in self.late:
            yield from [unbound] * count
            return
        late = self.late[variable]
        inputs = {
            name: self._cells(self.layout[name], columns, count, lambda _, texts: texts, None)
            for name in late.inputs
            if name in self.layout
        }
        for texts in zip(*inputs.values(), strict=True):
            term = late.finish(dict(zip(inputs, texts, strict=True)))
            yield from render(term[0], [term[1]]) if term else [unbound]

    def _cells(
        self, placed: Columns, columns: Mapping[str, Sequence[Any]], count: int, render: Render[Cell], unbound: Cell
    ) -> Iterable[Cell]:
        def arguments(shape: Shape) -> list[Sequence[Any]]:
            return [columns[placed.slots[slot]] for slot in slots_of(shape)]

        first = placed.shapes[0]
        if placed.tag is not None:
            tags = columns[placed.tag]
        elif placed.certain or None not in arguments(first)[0]:
            return render(first.family, self._texts(first, arguments(first), count))
        else:
            tags = [None if value is None else 1 for value in arguments(first)[0]]
        positions: dict[int | None, list[int]] = {}
        for position, tag in enumerate(tags):
            positions.setdefault(tag, []).append(position)
        cells = [unbound] * count
        for tag, own in positions.items():
            if tag is not None:
                shape = placed.shapes[tag - 1]
                texts = self._texts(shape, [[column[n] for n in own] for column in arguments(shape)], len(own))
                for position, cell in zip(own, render(shape.family, texts), strict=True):
                    cells[position] = cell
        return cells

    def _texts(self, shape: Shape, arguments: Sequence[Sequence[Any]], count: int) -> list[str]:
        forms = [_forms(kind, values, shape.escaped) for kind, values in zip(shape.kinds, arguments, strict=True)]
        if not forms:
            texts = [shape.fixed[0]] * count
        elif shape.fixed == ("", ""):
            texts = forms[0]
        else:
            pattern = "%s".join(text.replace("%", "%%") for text in shape.fixed)
            texts = [pattern % values for values in zip(*forms, strict=True)]
        if shape.checked and self.suspects:
            for text in dict.fromkeys(texts):
                if not (
                    iri.is_valid(text) if shape.family.sort == Sort.IRI else xsd.is_valid(text, shape.family.datatype)
                ):
                    raise _invalid(shape.family, text, self.suspects(shape))
        return texts


def _settling(render: Render[Cell]) -> Render[Cell]:
    """Also for open families, whose terms each have a language or a datatype of their own."""

    def settle(family: Family, texts: list[str]) -> Iterable[Cell]:
        if not family.is_open:
            return render(family, texts)
        return [cell for own, text in map(family.settled, texts) for cell in render(own, [text])]

    return settle


def _forms(kind: Kind, values: Sequence[Any], escaped: bool) -> list[str]:
    types = set(map(type, values))
    if kind == Kind.INTEGER and types == {int}:
        return list(map(str, values))
    as_they_are = kind in (Kind.TEXT, Kind.DATE, Kind.UUID) and types == {str}
    forms = list(values if as_they_are else map(LEXICAL_FORMS[kind], values))
    if escaped and iri.needs_escaping("".join(forms)):
        safe = {form: iri.escape(form) for form in set(forms)}
        return list(map(safe.__getitem__, forms))
    return forms


def _invalid(family: Family, text: str, mapping_ids: Sequence[str]) -> DataError:
    shown = repr(text if len(text) <= 200 else text[:200] + "…")
    what = "IRI" if family.sort == Sort.IRI else Names(STANDARD_PREFIXES).iri(family.datatype)
    where = f"Mapping {' or '.join(mapping_ids[:5])}" if mapping_ids else "A mapping"
    relative = " A relative IRI needs a base IRI." if family.sort == Sort.IRI and not iri.has_scheme(text) else ""
    return DataError(
        f"{where} makes {shown}, which is not a valid {what}.{relative} Correct the data or the mapping, "
        'or set invalid to "skip" to leave such triples out, or to "keep" to return them as they are.'
    )
