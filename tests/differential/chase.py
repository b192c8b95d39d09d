"""Certain answers the slow way: apply axioms forwards, then match. It shares no code with obda.

A term is a string: `:a` is named, `_1` anonymous, `'a` a value and `?x` a variable. A role is a property and
whether it is inverted. A concept is a class, or a role and a filler; `Thing` is the class of every individual.
"""

from collections import defaultdict
from itertools import count

THING = "Thing"
TYPE = "a"


def is_individual(term):
    return not term.startswith(("'", "_'"))


def edges(triples, role):
    name, inverted = role
    return [(o, s) if inverted else (s, o) for s, p, o in triples if p == name]


def members(triples, concept):
    if concept == THING:
        return {t for s, p, o in triples for t in ((s,) if p == TYPE else (s, o)) if is_individual(t)}
    if isinstance(concept, str):
        return {s for s, p, o in triples if (p, o) == (TYPE, concept)}
    return {s for s, _ in edges(triples, concept[0])}


def link(role, start, end):
    return (end, role[0], start) if role[1] else (start, role[0], end)


def chase(data, axioms, depth):
    """Anonymous individuals go `depth` deep below each named one, and below the first that each axiom makes."""
    triples, fuel, fired, numbers = set(data), defaultdict(lambda: depth), set(), count()
    used = set()
    while True:
        before = len(triples)
        for kind, left, right in axioms:
            if kind == "role":
                triples |= {link(right, *pair) for pair in edges(triples, left)}
            elif kind == "reflexive":
                triples |= {(term, left, term) for term in members(triples, THING)}
            elif isinstance(right, str):
                triples |= {(term, TYPE, right) for term in members(triples, left)}
            else:
                for term in sorted(members(triples, left)):
                    if (term, right) not in fired and (fuel[term] > 0 or right not in used):
                        role, filler = right
                        fresh = ("_'" if role[0] == ":u" else "_") + str(next(numbers))
                        fuel[fresh] = fuel[term] - 1 if right in used else depth
                        fired.add((term, right))
                        used.add(right)
                        triples |= {link(role, term, fresh), *([] if filler == THING else [(fresh, TYPE, filler)])}
        if len(triples) == before:
            return triples


def matches(atoms, triples):
    """Every assignment under which all atoms are triples."""
    things = {(term, TYPE, THING) for term in members(triples, THING)}
    by_position = defaultdict(list)
    for triple in triples | things:
        for key in (None, (0, triple[0]), (2, triple[2])):
            by_position[key].append(triple)

    def extend(remaining, assigned):
        if not remaining:
            yield assigned
            return
        known = [[assigned.get(term, term) for term in atom] for atom in remaining]
        index = min(range(len(known)), key=lambda n: sum(known[n][end].startswith("?") for end in (0, 2)))
        atom = known[index]
        key = next(((end, atom[end]) for end in (0, 2) if not atom[end].startswith("?")), None)
        for triple in by_position[key]:
            new = {}
            fits = all(
                (new.setdefault(t, v) if t.startswith("?") else t) == v for t, v in zip(atom, triple, strict=True)
            )
            if fits and THING not in new.values():
                yield from extend(remaining[:index] + remaining[index + 1 :], assigned | new)

    return extend(list(atoms), {})


def is_named(terms):
    return not any(term.startswith("_") for term in terms)
