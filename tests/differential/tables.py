"""Two tables, mappings over them and queries, in the terms that the chase uses."""

from collections import Counter

from tests.differential.chase import THING, TYPE
from tests.support.databases import EX

DATA_PROPERTY = ":u"


def fill(db, rows):
    db.run("CREATE TABLE keyed (a INTEGER PRIMARY KEY, b INTEGER); CREATE TABLE heap (a INTEGER, b INTEGER)")
    for table, own in rows.items():
        db.insert(table, own)
    if db.name in ("postgresql", "sqlite"):
        db.run("ANALYZE keyed; ANALYZE heap")  # One rule needs statistics.


def mapped(rules, rows, classes):
    """The mapping, and the triples that it makes."""
    mapping, triples = [], set()
    for table, condition, subject, link, target in rules:
        pattern = (
            (subject, TYPE, link) if link in classes else (subject, link, "'{}" if link == DATA_PROPERTY else target)
        )
        written = f"{pattern[0].format('{a}')} {pattern[1]} {pattern[2].format('{b}').lstrip(chr(39))} ."
        mapping.append((written, f"SELECT a, b FROM {table} {condition}"))
        for a, b in rows[table]:
            passes = {"": True, "WHERE a = 1": a == 1, "WHERE b <> 2": b not in (2, None)}[condition]
            if passes and a is not None and (b is not None or link in classes):
                triples.add((pattern[0].format(a), pattern[1], pattern[2].format(b)))
    return mapping, triples


def sparql(head, atoms, distinct):
    pattern = " . ".join(" ".join(atom).replace(THING, "owl:Thing") for atom in atoms)
    return f"PREFIX : <{EX}> SELECT {'DISTINCT' * distinct} {' '.join(head) or '?none'} WHERE {{ {pattern} }}"


def plain(term):
    return f"'{term}" if hasattr(term, "datatype") else str(term).replace(EX, ":")


def from_obda(connection, head, atoms, distinct):
    rows = connection.query(sparql(head, atoms, distinct))
    return Counter(tuple(plain(term) for term in row if term is not None) for row in rows)
