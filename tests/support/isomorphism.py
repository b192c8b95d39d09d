"""Compares bags of rows up to a renaming of blank nodes. A row is a dictionary of obda's terms."""

from collections import Counter

from obda.rdf.terms import BlankNode


def masked(row):
    return frozenset((name, "blank" if isinstance(term, BlankNode) else term) for name, term in row.items())


def assert_same_rows(actual, expected):
    assert Counter(map(masked, actual)) == Counter(map(masked, expected))
    with_blanks = [[row for row in rows if "blank" in dict(masked(row)).values()] for rows in (actual, expected)]
    assert _can_pair(*with_blanks, frozenset()), f"no renaming of blank nodes turns {actual} into {expected}"


def _can_pair(actual, expected, renaming):
    if not actual:
        return True
    row, *rest = actual
    for index, candidate in enumerate(expected):
        if masked(candidate) == masked(row) and candidate not in expected[:index]:
            pairs = renaming | {(term, candidate[name]) for name, term in row.items() if isinstance(term, BlankNode)}
            one_to_one = len(pairs) == len(dict(pairs)) == len({new for _, new in pairs})
            if one_to_one and _can_pair(rest, expected[:index] + expected[index + 1 :], pairs):
                return True
    return False
