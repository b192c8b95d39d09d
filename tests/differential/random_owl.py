"""Random ontologies beyond OWL 2 QL, with tables and mappings for them.

A class expression is a name or a tuple: ("and", a, b), ("or", a, b), ("some", role, a), ("only", role, a),
("value", role, individual), ("oneOf", individual…), ("min1", role), ("Self", role) or ("someall", role, a, b).
A role is a property and whether it is inverted.
"""

from tests.differential.chase import THING, TYPE

CLASSES, PROPERTIES = (":A", ":B", ":C", ":D"), (":p", ":q", ":r")
INDIVIDUALS = (":i1", ":i2", ":i3", ":j1", ":k")
SAME_AS = "owl:sameAs"


class Draw:
    def __init__(self, random, existentials=False, equality=False):
        self.random = random
        self.existentials = existentials
        self.equality = equality
        self.choice = random.choice

    def role(self):
        return self.choice(PROPERTIES), self.random.random() < 0.25

    def left(self, depth=2):
        forms = ["name"] * 3 + (["and", "and", "some", "some", "some", "or", "value", "oneOf", "min1"] if depth else [])
        form = self.choice(forms + (["someall", "Self"] if depth and self.existentials else []))
        return self._expression(form, lambda: self.left(depth - 1))

    def right(self, depth=2):
        forms = ["name"] * 4 + (["and", "only", "only", "value"] if depth else [])
        form = self.choice(forms + (["some"] * 5 + ["Self"] * (depth == 2) if depth and self.existentials else []))
        return self._expression(form, lambda: self.right(depth - 1))

    def _expression(self, form, inner):
        match form:
            case "name":
                return self.choice(CLASSES)
            case "and" | "or":
                return form, inner(), inner()
            case "some" | "only":
                return form, self.role(), inner()
            case "someall":
                return form, self.role(), self.choice(CLASSES), self.choice(CLASSES)
            case "value":
                return form, self.role(), self.choice(INDIVIDUALS)
            case "oneOf":
                return form, *self.random.sample(INDIVIDUALS, 2)
        return form, self.role()

    def axiom(self):
        forms = ["class"] * 9 + ["role", "role", "transitive", "transitive", "chain", "chain", "symmetric"]
        match self.choice(forms + ["functional", "functional", "key"] * self.equality):
            case "class":
                return "class", self.left(), self.right()
            case "role":
                return "role", self.role(), self.role()
            case "chain":
                return "chain", (self.choice(PROPERTIES), False), [self.role() for _ in range(self.choice((2, 2, 3)))]
            case "functional":
                return "functional", self.role(), None
            case "key":
                return "key", self.choice(CLASSES), self.random.sample(PROPERTIES, self.choice((1, 2)))
            case form:
                return form, self.choice(PROPERTIES), None

    def axioms(self):
        return [self.axiom() for _ in range(self.random.randint(2, 6))]

    def facts(self, links):
        return {self._triple(links) for _ in range(self.random.randint(0, 2))}

    def _triple(self, links):
        link = self.choice((*CLASSES, *links))
        subject = self.choice(INDIVIDUALS)
        return (subject, TYPE, link) if link in CLASSES else (subject, link, self.choice(INDIVIDUALS))

    def rows(self):
        def table():
            return [
                (self.choice((1, 2, 3, 4)), self.choice((1, 2, 3, 4, None))) for _ in range(self.random.randint(1, 5))
            ]

        return {"keyed": list({a: (a, b) for a, b in table()}.values()), "heap": table()}

    def mappings(self, links):
        templates = (":i{}", ":i{}", ":i{}", ":j{}")
        return [
            (
                self.choice(("keyed", "heap")),
                self.choice(("", "", "WHERE a = 1", "WHERE b <> 2")),
                self.choice(templates),
                self.choice((*CLASSES, *links, *links)),
                self.choice(templates),
            )
            for _ in range(self.random.randint(3, 6))
        ]


def turtle(axioms, facts):
    """An inverse is a property of its own name, since the W3C rules know no inverse without one."""

    def role(name, inverted):
        return name + "Inverse" * inverted

    def concept(it):
        match it:
            case str():
                return "owl:Thing" if it == THING else it
            case "and" | "or" as form, *operands:
                return f"[ owl:{'intersection' if form == 'and' else 'union'}Of ({' '.join(map(concept, operands))}) ]"
            case "oneOf", *members:
                return f"[ owl:oneOf ({' '.join(members)}) ]"
            case "someall", link, some, only:
                return f"[ owl:onProperty {role(*link)} ; owl:someAllValuesFrom ({some} {only}) ]"
            case "min1", link:
                return concept(("some", link, THING))
            case "Self", link:
                return f"[ owl:onProperty {role(*link)} ; owl:hasSelf true ]"
        form, link, filler = it
        how = {"some": "someValuesFrom", "only": "allValuesFrom", "value": "hasValue"}[form]
        return f"[ owl:onProperty {role(*link)} ; owl:{how} {concept(filler)} ]"

    lines = [*map(" ".join, sorted(facts)), *(f"{name} a owl:Class" for name in CLASSES)]
    for form, left, right in axioms:
        lines.append(
            {
                "class": lambda a, b: f"{concept(a)} rdfs:subClassOf {concept(b)}",
                "role": lambda a, b: f"{role(*a)} rdfs:subPropertyOf {role(*b)}",
                "chain": lambda a, b: f"{role(*a)} owl:propertyChainAxiom ({' '.join(role(*each) for each in b)})",
                "transitive": lambda a, _: f"{a} a owl:TransitiveProperty",
                "symmetric": lambda a, _: f"{a} a owl:SymmetricProperty",
                "functional": lambda a, _: f"{a[0]} a owl:{'Inverse' * a[1]}FunctionalProperty",
                "key": lambda a, b: f"{a} owl:hasKey ({' '.join(b)})",
            }[form](left, right)
        )
    text = "".join(f"{line} .\n" for line in lines)
    return text + "".join(
        f"{p} a owl:ObjectProperty .\n" + f"{p}Inverse owl:inverseOf {p} .\n" * (f"{p}Inverse" in text)
        for p in PROPERTIES
    )
