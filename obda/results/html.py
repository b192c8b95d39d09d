"""Terms for people to read in a browser. Every value is text, and only an http or https IRI is a link."""

import re
from collections.abc import Callable, Iterable, Sequence
from html import escape

from obda.mapping.model import Sort
from obda.rdf import iri, xsd
from obda.rdf.iri import Names
from obda.results.blank_labels import label_for
from obda.results.graphs import Cell

_WEB = re.compile("https?://", re.IGNORECASE).match


def is_web_address(text: str) -> bool:
    return bool(_WEB(text) and iri.is_valid(text))


def term_html(cell: Cell | None, names: Names, address: Callable[[str], str] = str) -> str:
    """`address` says where the link for an IRI leads."""
    if cell is None:
        return ""
    family, text = cell
    if family.sort == Sort.BLANK:
        return f"_:{label_for(text)}"
    if family.sort == Sort.IRI:
        shown = escape(names.iri(text).removeprefix("<").removesuffix(">"))
        return (
            f'<a href="{escape(address(text))}" title="{escape(text)}">{shown}</a>' if is_web_address(text) else shown
        )
    if family.language:
        return f"{escape(text)} <small>@{escape(family.language)}</small>"
    if family.datatype == xsd.STRING:
        return escape(text)
    return f'<span title="{escape(names.iri(family.datatype))}">{escape(text)}</span>'


def table_html(headings: Sequence[str], rows: Iterable[Sequence[Cell | None]], names: Names, note: str) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{term_html(cell, names)}</td>' for cell in row)}</tr>" for row in rows)
    # The classes keep a notebook from typesetting the text between two dollar signs.
    table = f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    return f"{table}<p>{escape(note)}</p>"
