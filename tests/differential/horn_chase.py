"""The chase for the axioms of random_owl.py, apart from equality. It shares no code with obda."""

from collections import defaultdict
from itertools import count

from tests.differential.chase import THING, TYPE, edges, link, members


class TooLargeError(Exception):
    pass


class Chase:
    def __init__(self, data, axioms, depth):
        self.triples = set(data)
        self.is_whole = True
        """False if it stopped making anonymous individuals."""
        self._depth = depth
        self._levels = defaultdict(int)
        self._successors = {}
        self._numbers = count()
        size = None
        while size != (size := len(self.triples) + len(self._successors)):
            if size > 1500:
                raise TooLargeError
            for axiom in axioms:
                self._apply(*axiom)

    def _apply(self, form, left, right):
        if form == "class":
            for term in sorted(self._members(left)):
                self._require(term, right)
        elif form in ("role", "symmetric"):
            sub, sup = (left, right) if form == "role" else ((left, False), (left, True))
            self.triples |= {link(sup, *pair) for pair in edges(self.triples, sub)}
        else:
            head, (first, *rest) = (left, right) if form == "chain" else ((left, False), [(left, False)] * 2)
            pairs = edges(self.triples, first)
            for role in rest:
                onward = defaultdict(list)
                for start, end in edges(self.triples, role):
                    onward[start].append(end)
                pairs = {(start, end) for start, middle in pairs for end in onward[middle]}
            self.triples |= {link(head, *pair) for pair in pairs}

    def _members(self, expression):
        match expression:
            case "and", one, other:
                return self._members(one) & self._members(other)
            case "or", one, other:
                return self._members(one) | self._members(other)
            case "oneOf", *individuals:
                return set(individuals)
            case "some", role, filler:
                fitting = self._members(filler)
                return {start for start, end in edges(self.triples, role) if end in fitting}
            case "value", role, individual:
                return {start for start, end in edges(self.triples, role) if end == individual}
            case "min1", role:
                return {start for start, _ in edges(self.triples, role)}
            case "Self", role:
                return {start for start, end in edges(self.triples, role) if start == end}
            case "someall", role, some, only:  # All successors are so if one that could be any is.
                arbitrary = {
                    t: self._successor(t, role, expression) for t in sorted(self._members(("some", role, some)))
                }
                return {term for term, successor in arbitrary.items() if (successor, TYPE, only) in self.triples}
        return members(self.triples, expression)

    def _successor(self, term, role, reason):
        if (term, reason) not in self._successors:
            if self._levels[term] == self._depth:
                self.is_whole = False
                return None
            fresh = self._successors[term, reason] = f"_{next(self._numbers)}"
            self._levels[fresh] = self._levels[term] + 1
            self.triples.add(link(role, term, fresh))
        return self._successors[term, reason]

    def _require(self, term, expression):
        match expression:
            case "and", one, other:
                self._require(term, one)
                self._require(term, other)
            case "only", role, filler:
                for end in sorted(end for start, end in edges(self.triples, role) if start == term):
                    self._require(end, filler)
            case "value", role, individual:
                self.triples.add(link(role, term, individual))
            case "Self", role:
                self.triples.add(link(role, term, term))
            case "some", role, filler:
                if successor := self._successor(term, role, expression):
                    self._require(successor, filler)
            case name if name != THING:
                self.triples.add((term, TYPE, name))
