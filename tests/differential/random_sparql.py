"""Draws awkward schemas with their graphs, and whole SPARQL queries over them."""

import re
from datetime import date
from decimal import Decimal
from typing import NamedTuple
from urllib.parse import quote

import pyoxigraph as ox

from tests.support.databases import EX

XSD = "http://www.w3.org/2001/XMLSchema#"
_VALUES = {
    "INTEGER": (1, 2, 3, 11, -4, 0),
    "TEXT": ("1", "2", "a", "B", "a b", "1-2", "", "é/%"),
    "DECIMAL(6, 2)": (Decimal("1.5"), Decimal(2), Decimal("-0.25"), Decimal("0.1")),
    "BOOLEAN": (True, False),
    "DATE": (date(2020, 1, 31), date(1999, 12, 1)),
}
_DATATYPES = {int: "integer", str: "string", Decimal: "decimal", bool: "boolean", date: "date"}
_COLUMNS = {"id": "INTEGER", "k": "INTEGER", "t": "TEXT", "d": "DECIMAL(6, 2)", "b": "BOOLEAN", "day": "DATE"}
_TEMPLATES = ("i{id}", "i{id}", "i{id}", "i{k}", "i{k}", "i{t}", "i1{k}", "j{id}-{k}", "j{t}-{k}", "j{t}", "i{id}/{t}")
_LINKS, _ATTRIBUTES, _CLASSES = (":p", ":q"), (":n", ":s", ":m"), (":A", ":B")
_VARIABLE = re.compile(r"\?[a-z]\b")
_PATTERNS = ("^a", "b$", "[0-9]-", "É")
_GRAPHS = ("g{k}", "g1")


class World(NamedTuple):
    script: str
    rows: dict
    mapping: list
    quads: list


def _lexical(value):
    return str(value).lower() if isinstance(value, bool) else str(value)


def _term(template, row):
    """None where a column is NULL."""
    if any(row[name] is None for name in row if f"{{{name}}}" in template):
        return None
    if template.startswith(":"):
        safe = {name: quote(_lexical(value), safe="").replace("%C3%A9", "é") for name, value in row.items()}
        return ox.NamedNode(EX + template[1:].format(**safe))
    name, _, language = template[1:].partition("}")
    if language:
        return ox.Literal(_lexical(row[name]), language=language[1:])
    return ox.Literal(_lexical(row[name]), datatype=ox.NamedNode(XSD + _DATATYPES[type(row[name])]))


def draw_world(random):
    script, rows = "", {}
    for table in ("one", "two"):
        key = random.choice(
            ["PRIMARY KEY (id)", "PRIMARY KEY (id)", "UNIQUE (id)", "PRIMARY KEY (id, k)", "CHECK (1 = 1)"]
        )
        own = []
        for _ in range(random.randint(2, 6)):
            row = {name: random.choice((*_VALUES[type_], None)) for name, type_ in _COLUMNS.items()}
            keyed = [name for name in ("id", "k") if name in key]
            clashes = keyed and any(all(row[name] == other[name] is not None for name in keyed) for other in own)
            if not clashes and not ("PRIMARY" in key and any(row[name] is None for name in keyed)):
                own += [row] * (1 if keyed else random.randint(1, 2))
        parents = {row["id"] for row in rows.get("one", ())} if "(id)" in script else None
        if parents is not None and "k" not in key and random.random() < 0.6:
            key += ", FOREIGN KEY (k) REFERENCES one (id)"
            own = [row | {"k": row["k"] if row["k"] in parents else None} for row in own]
        script += f"CREATE TABLE {table} ({', '.join(map(' '.join, _COLUMNS.items()))}, {key});"
        rows[table] = own

    mapping, quads = [], []
    for predicate in (*_LINKS, *_ATTRIBUTES, *_CLASSES, *random.choices((*_LINKS, *_ATTRIBUTES, *_CLASSES), k=4)):
        subject = ":" + random.choice(_TEMPLATES if random.random() < 0.35 else ("i{id}",))
        objects = {
            ":n": ("{k}", "{id}", "{d}"),
            ":s": ("{t}", "{t}", "{t}@en"),
            ":m": ("{k}", "{t}", "{b}", "{day}", ":i{k}"),
        }
        target = random.choice(objects.get(predicate) or [":" + t for t in (*_TEMPLATES, *["i{k}"] * 8)])
        triple = (subject, "a", predicate) if predicate in _CLASSES else (subject, predicate, target)
        table = random.choice(list(rows))
        condition, passes = random.choice(
            [("", lambda _: True)] * 4
            + [
                ("WHERE k = 1", lambda r: r["k"] == 1),
                ("WHERE b", lambda r: r["b"]),
                ("WHERE id > 1", lambda r: (r["id"] or 0) > 1),
            ]
            + [("WHERE id + 0 IN (1, 2)", lambda r: r["id"] in (1, 2))]
        )
        for graph in [None, *([":" + random.choice(_GRAPHS)] if random.random() < 0.4 else [])]:
            written = " ".join(triple) + " ."
            mapping.append(
                (f"GRAPH {graph} {{ {written} }}" if graph else written, f"SELECT * FROM {table} {condition}")
            )
            for row in filter(passes, rows[table]):
                verb = (
                    ox.NamedNode("http://www.w3.org/1999/02/22-rdf-syntax-ns#type")
                    if triple[1] == "a"
                    else _term(triple[1], row)
                )
                terms = (
                    _term(triple[0], row),
                    verb,
                    _term(triple[2], row),
                    _term(graph, row) if graph else ox.DefaultGraph(),
                )
                if None not in terms:
                    quads.append(ox.Quad(*terms))
    stored = {
        t: [[str(v) if isinstance(v, Decimal | date) else v for v in row.values()] for row in own]
        for t, own in rows.items()
    }
    return World(script, stored, mapping, quads)


class QueryDrawer:
    """It keeps to what SPARQL defines: where the standard leaves a choice, two right engines may differ."""

    NODES, NUMBERS, STRINGS, MIXED = ("?a", "?b", "?c"), ("?n", "?o"), ("?s", "?t"), ("?m",)
    ALL = (*NODES, *NUMBERS, *STRINGS, *MIXED)

    def __init__(self, random):
        self._random = random
        self._names = 0
        self._bound = set()

    def one(self, *options):
        option = self._random.choice(options)
        return option() if callable(option) else option

    def likely(self, *options):
        """Mostly an option whose variables some triple has bound, or nearly every expression would be an error."""
        usable = [option for option in options if set(_VARIABLE.findall(option)) <= self._bound]
        return self.one(*(usable if usable and self._random.random() < 0.9 else options))

    def fresh(self):
        self._names += 1
        return f"?v{self._names}"

    def iri(self):
        return self.one(":i1", ":i2", ":i11", ":ia", ":i007", ":j1-2", "<http://example.org/ia%20b>")

    def triple(self):
        subject = self.one("?a", "?a", "?a", "?a", "?b", "?b", "?c", self.iri)
        return subject + self.one(
            lambda: f" {self.one(*_LINKS)} {self.one('?b', '?b', '?c', '?a', '[]', self.iri)}",
            lambda: f" {self.one(*_LINKS)} {self.one('?b', '?c')}",
            lambda: f" a {self.one(*_CLASSES, '?c')}",
            lambda: f" :n {self.one('?n', '?n', '?n', '?o', '1', '1.5')}",
            lambda: " :s " + self.one("?s", "?s", "?s", "?t", "'a'"),
            lambda: self.one(" :m ?m", " :m ?m", " ?c ?m"),
        )

    def path(self, depth=2):
        if depth == 0:
            return self.one(*_LINKS)

        def inner():
            return self.path(depth - 1)

        return self.one(
            inner,
            lambda: f"^({inner()})",
            lambda: f"({inner()}/{inner()})",
            lambda: f"({inner()})+",
            lambda: f"({inner()})+",
            lambda: f"({inner()}|^({inner()}))+",
            lambda: f"({inner()}/({inner()})*)",
            lambda: f"({inner()}/({inner()})?)",
        )

    def number(self, depth):
        if depth == 0:
            return self.likely(*self.NUMBERS * 6, "?m", "1", "2", "0", "0.5")

        def n():
            return self.number(depth - 1)

        return self.one(
            n,
            n,
            lambda: f"({n()} {self.one(*'+-*')} {n()})",
            lambda: f"({n()} / {self.one('2', '0', '4')})",
            lambda: f"{self.one('ABS', 'CEIL', 'FLOOR', '-', 'xsd:integer', 'xsd:decimal')}({n()})",
            lambda: f"STRLEN({self.string(depth - 1)})",
            lambda: f"xsd:integer({self.string(depth - 1)})",
            "YEAR(?m)",
            lambda: f"IF({self.test(depth - 1)}, {n()}, {n()})",
            lambda: f"COALESCE({n()}, {n()})",
        )

    def string(self, depth):
        if depth == 0:
            return self.likely(*self.STRINGS * 6, "?m", "'a'", "'1'", "''", "STR(?a)", "STR(?n)", "STR(?m)")

        def s():
            return self.string(depth - 1)

        return self.one(
            s,
            s,
            lambda: f"{self.one('UCASE', 'LCASE', 'STR', 'LANG', 'ENCODE_FOR_URI', 'MD5')}({s()})",
            lambda: f"{self.one('CONCAT', 'STRBEFORE', 'STRAFTER', 'COALESCE')}({s()}, {s()})",
            lambda: f"SUBSTR({s()}, {self.one('1', '2', '2, 1', '20')})",
            lambda: f"REPLACE({s()}, '[a1]+', '<$0>')",
            lambda: f"STRLANG({s()}, 'en')",
        )

    def test(self, depth):
        def t():
            return self.test(depth - 1)

        def variable():
            return self.likely(*self.ALL)

        simple = (
            lambda: f"({self.number(depth)} {self.one('=', '!=', '<', '>')} {self.number(depth)})",
            lambda: f"({self.string(depth)} {self.one('=', '!=', '<', '>')} {self.string(depth)})",
            lambda: f"({variable()} {self.one('=', '!=')} {self.one(variable, self.iri)})",
            lambda: f"{self.one('BOUND', 'BOUND', '!BOUND', 'isIRI', 'isLiteral', 'isNumeric')}({variable()})",
            lambda: f"{self.one('CONTAINS', 'STRSTARTS', 'STRENDS')}({self.string(depth)}, {self.string(0)})",
            lambda: f"REGEX({self.string(depth)}, {self.one(*_PATTERNS)!r}, {self.one('', 'i')!r})",
            lambda: f"({self.number(0)} {self.one('IN', 'NOT IN')} (1, 2, 1.5))",
            lambda: f"sameTerm({variable()}, {variable()})",
        )
        if depth == 0:
            return self.one(*simple)
        return self.one(
            *simple,
            lambda: f"({t()} && {t()})",
            lambda: f"({t()} || {t()})",
            lambda: f"({t()} || {t()})",
            lambda: f"(!({t()}))",
        )

    def triples(self):
        text = " . ".join(self.triple() for _ in range(self.one(1, 1, 2))) + " ."
        self._bound.update(_VARIABLE.findall(text))
        return text

    def exists(self, around):
        """Its other variables are its own: Oxigraph lets a join outside the group bind them."""
        inside = f"{self.triples()} {self.one('', lambda: f'FILTER ({self.test(0)})')}"
        suffix = self.fresh()[1:]
        inside = _VARIABLE.sub(lambda variable: variable[0] + ("" if variable[0] in around else suffix), inside)
        return f"FILTER {self.one('', 'NOT')} EXISTS {{ {inside} }}"

    def group(self, depth):
        def g():
            return self.group(depth - 1)

        def ends():
            return self.one("?a", "?a", "?b", self.iri), self.one("?b", "?c", "?a", self.iri)

        parts = [self.triples()]
        for _ in range(self.one(0, 1, 1, 2) if depth else 0):
            parts.append(
                self.one(
                    lambda: f"OPTIONAL {g()}",
                    lambda: f"OPTIONAL {g()}",
                    lambda: f"{g()} UNION {g()}",
                    lambda: f"MINUS {g()}",
                    lambda: f"OPTIONAL {{ {self.triples()} FILTER ({self.test(0)}) }}",
                    g,
                    self.triples,
                    lambda: f"FILTER ({self.test(1)})",
                    lambda: f"FILTER ({self.test(2)})",
                    lambda: self.exists(parts[0]),
                    lambda: f"BIND ({self.one(self.number(2), self.string(2), self.test(1))} AS {self.fresh()})",
                    lambda: f"{{ BIND ({self.one(self.iri, '1')} AS {self.one('?b', '?n')}) }}",
                    lambda: f"VALUES (?a ?n) {{ ({self.iri()} UNDEF) ({self.iri()} 1) (UNDEF 2) (:i1 UNDEF) }}",
                    lambda: "{} {} {} .".format(*(lambda s, o: (s, self.path(), o))(*ends())),
                    lambda: f"GRAPH {self.one('?g', '?g', ':g1')} {{ {self.triples()} }}",
                    lambda: f"{{ {self.select(depth - 1)} }}",
                )
            )
        return "{ " + " ".join(parts) + " }"

    def aggregate(self):
        distinct = self.one("", "", "DISTINCT")
        return self.one(
            f"COUNT({distinct} {self.likely(*self.ALL)})",
            "COUNT(*)",
            f"SUM({distinct} {self.number(1)})",
            f"{self.one('MIN', 'MAX')}({self.one('?n + 0.0', '?a', 'STR(?s)', 'STR(?m)')})",
            f"STRLEN(GROUP_CONCAT({distinct} STR({self.one('?s', '?a')})))",
            "FLOOR(AVG(?n) * 64 + 0.5)",
        )

    def select(self, depth):
        pattern = self.group(depth)
        present = [variable for variable in self.ALL if variable in pattern] or ["?a"]
        some = " ".join(self._random.sample(present, self._random.randint(1, min(2, len(present)))))
        distinct = self.one("", "", "DISTINCT")
        having = self.one("", "", "HAVING (COUNT(*) > 1)")
        order = self.one("?a", "DESC(?a)", "STRLEN(STR(?a)) ?a")
        return self.one(
            f"SELECT {distinct} * {pattern}",
            f"SELECT {distinct} * {pattern}",
            f"SELECT {distinct} {some} {pattern}",
            f"SELECT {some} ({self.aggregate()} AS {self.fresh()}) {pattern} GROUP BY {some} {having}",
            f"SELECT ({self.aggregate()} AS {self.fresh()}) ({self.aggregate()} AS {self.fresh()}) {pattern}",
            f"SELECT {distinct} ?a {pattern} ORDER BY {order} LIMIT 3 OFFSET {self.one(0, 1)}",
        )
