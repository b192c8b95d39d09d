"""Invents the sample's rows. The same scale and seed give the same rows, in constant memory."""

from collections.abc import Iterator
from datetime import date, timedelta
from random import Random

Row = tuple[object, ...]

_CITIES = ("Lyon", "Gdańsk", "Porto", "Malmö", "Graz", "Gent", "Brno", "Bari")
_COUNTRIES = ("FR", "PL", "PT", "SE", "AT", "BE", "CZ", "IT")
_GIVEN_NAMES = ("Ana", "Björn", "Chloé", "Dario", "Ewa", "Femi", "Goran", "Hana", "Ivo", "Jutta", "Karim", "Lena")
_SURNAMES = ("Adler", "Berg", "Costa", "D'Amico", "Engel", "Fiala", "Gómez", "Horvat", "Ilić", "Janssen", "Kowal")
_TRADES = ("Paints", "Dairy", "Tools", "Textiles", "Chemicals", "Foods")
_AGENCIES = ("FLEX", "R/R")  # The slash has to be escaped in an IRI.
_GOODS: tuple[Row, ...] = (
    ("ACET", "Acetone", "3", None),
    ("BATT", "Battery acid", "8", None),
    ("BOLT", "Steel bolts", None, None),
    ("CHEE", "Cheese", None, 8),
    ("FISH", "Frozen fish", None, -18),
    ("LINN", "Linen", None, None),
    ("PNT", "Paint, solvent-based", "3", None),
    ("PROP", "Propane", "2", None),
)
_JOBS = ("MGR", "DRV", "DRV", "MEC", "DSP")
"""Each depot has one employee for each entry."""
_FIRST_DAY = date(2023, 1, 2)
_FIRST_KEPT_YEAR = 2024
"""Trips before this year were purged, though their shipments remain."""


def generate(scale: int, seed: int) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each table with its rows, parents before children."""
    company = _Company(scale, seed)
    yield "depot", company.depots()
    yield "emp_mst", company.employees()
    yield "agcy_drv", company.agency_drivers()
    yield "veh", company.vehicles()
    yield "insp_log", company.inspections()
    yield "cust", company.customers()
    yield "gds", iter(_GOODS)
    yield "shp_hdr", company.shipments()
    yield "shp_ln", company.lines()
    yield "trip", company.trips()
    yield "trip_ld", company.loads()


class _Company:
    """Keys are worked out from row numbers, so no table needs to remember another."""

    def __init__(self, scale: int, seed: int) -> None:
        self._seed = seed
        self._depots = 3 * scale
        self._agency_drivers = 4 * scale
        self._vehicles = 8 * scale
        self._customers = 12 * scale
        self._shipments = 60 * scale

    def _random(self, table: str) -> Random:
        return Random(f"{self._seed} {table}")

    def _depot(self, number: int) -> str:
        return f"{_COUNTRIES[number % len(_COUNTRIES)]}{number // len(_COUNTRIES) + 1}"

    def _employee(self, random: Random, *jobs: str) -> int:
        position = random.choice([position for position, job in enumerate(_JOBS) if job in jobs])
        return 1000 + random.randrange(self._depots) * len(_JOBS) + position

    def _badge(self, number: int) -> tuple[str, int]:
        return _AGENCIES[number % 2], number // 2 + 1

    def _shipped_on(self, number: int) -> date:
        return _FIRST_DAY + timedelta(days=number * 1000 // self._shipments)

    def _shipment(self, number: int) -> tuple[int, int]:
        return self._shipped_on(number).year, number + 1

    def _status(self, number: int) -> str:
        if number % 17 == 5:
            return "X"
        return "D" if number < self._shipments * 0.8 else "T" if number < self._shipments * 0.9 else "B"

    def _carried(self) -> Iterator[int]:
        numbers = range(self._shipments)
        return (n for n in numbers if self._status(n) in "DT" and self._shipped_on(n).year >= _FIRST_KEPT_YEAR)

    def depots(self) -> Iterator[Row]:
        for n in range(self._depots):
            city = _CITIES[n % len(_CITIES)]
            hub = self._depot(n - n % 3) if n % 3 else None
            yield self._depot(n), f"{city} {n // len(_CITIES) + 1}", city, hub

    def employees(self) -> Iterator[Row]:
        random = self._random("employees")
        for depot in range(self._depots):
            manager = 1000 + depot * len(_JOBS)
            for position, job in enumerate(_JOBS):
                hired = _FIRST_DAY - timedelta(days=random.randrange(7000))
                known = None if random.random() < 0.15 else hired.isoformat()
                yield manager + position, _person(random), job, self._depot(depot), known, manager if position else None

    def agency_drivers(self) -> Iterator[Row]:
        random = self._random("agency")
        for n in range(self._agency_drivers):
            yield *self._badge(n), _person(random), self._depot(n % self._depots) if n % 4 != 3 else None

    def vehicles(self) -> Iterator[Row]:
        random = self._random("vehicles")
        for n in range(self._vehicles):
            kind, payload = (("VAN", 1200), ("TRK", 18000), ("RFR", 16000), ("TNK", 24000))[n % 4]
            plate = f"{''.join(random.choices('ABCDEFGH', k=2))}-{n + 101}"
            yield n + 1, plate, kind, self._depot(n % self._depots), None if random.random() < 0.2 else payload

    def inspections(self) -> Iterator[Row]:
        random = self._random("inspections")
        for n in range(self._vehicles * 2):
            day = _FIRST_DAY + timedelta(days=random.randrange(1000))
            row = n // 2 + 1, day.isoformat(), self._employee(random, "MEC"), "F" if n % 5 == 0 else "P"
            yield from [row] * random.randint(1, 3)  # The workshop's terminal sends a record again when in doubt.

    def customers(self) -> Iterator[Row]:
        random = self._random("customers")
        for n in range(self._customers):
            if n % 3:
                name = f"{random.choice(_SURNAMES)} {random.choice(_TRADES)}"
                yield n + 1, name, "B", random.choice(_CITIES), self._employee(random, "DSP")
            else:
                yield n + 1, _person(random), "P", random.choice((*_CITIES, None)), None

    def shipments(self) -> Iterator[Row]:
        random = self._random("shipments")
        for n in range(self._shipments):
            origin, destination = map(self._depot, random.sample(range(self._depots), 2))
            customer = random.randrange(self._customers) + 1
            yield *self._shipment(n), customer, self._shipped_on(n).isoformat(), self._status(n), origin, destination

    def lines(self) -> Iterator[Row]:
        random = self._random("lines")
        for n in range(self._shipments):
            for line, goods in enumerate(random.sample(_GOODS, random.randint(1, 3)), 1):
                weight = None if random.random() < 0.1 else random.randrange(50, 90_000) / 100
                yield *self._shipment(n), line, goods[0], weight

    def trips(self) -> Iterator[Row]:
        random = self._random("trips")
        for position, n in enumerate(self._carried()):
            if position % 2 == 0:
                driver: tuple[object, ...] = (self._employee(random, "DRV"), None, None)
                if position % 8 == 2:
                    driver = (None, *self._badge(random.randrange(self._agency_drivers)))
                elif position % 32 == 4:  # Someone stood in.
                    driver = (self._employee(random, "MEC", "MGR"), None, None)
                day = self._shipped_on(n) + timedelta(days=20)
                yield position // 2 + 1, random.randrange(self._vehicles) + 1, day.isoformat(), *driver

    def loads(self) -> Iterator[Row]:
        return ((position // 2 + 1, *self._shipment(n)) for position, n in enumerate(self._carried()))


def _person(random: Random) -> str:
    return f"{random.choice(_GIVEN_NAMES)} {random.choice(_SURNAMES)}"
