"""What a run measures. Times are in seconds and memory is in bytes."""

import re
from dataclasses import dataclass, field
from enum import StrEnum

_PATH = re.compile(r"(?<![\w:/.#}-])/(?:[\w.+-]+/)+|file:/+(?:[\w.+-]+/)+")


class Measure(StrEnum):
    FLOOR_DATABASE = "floor_database"
    FLOOR_FETCH = "floor_fetch"
    DATABASE = "obda_database"
    TSV = "obda_tsv"
    JSON = "obda_json"
    SQLITE = "sqlite_tsv"
    NAMED = "obda_named_tsv"
    OXIGRAPH = "oxigraph_tsv"
    TRANSLATION = "obda_translation"
    FIRST = "obda_first"
    REPEAT = "obda_repeat"
    ONTOP_TRANSLATION = "ontop_translation"
    ONTOP_FIRST = "ontop_first"
    ONTOP_REPEAT = "ontop_repeat"


class Fault(Exception):
    """Why a contender has no figure. The message is fit for the report."""

    def __init__(self, kind: str, detail: object = "") -> None:
        self.kind = kind
        text = _PATH.sub("", " ".join(str(detail).split()))[:300]
        super().__init__(f"{kind}: {text}" if text else kind)


@dataclass
class QueryFigures:
    rows: int | None = None
    seconds: dict[Measure, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """By contender."""


@dataclass
class Start:
    process: float
    """From launching the process until it takes queries."""
    connect: float
    """The part of that which is not starting the runtime and importing."""
    memory: int


@dataclass
class WorkloadFigures:
    rows: int
    copy_of: str | None
    queries: dict[str, QueryFigures]
    starts: dict[str, Start] = field(default_factory=dict)
    peak_memory: dict[str, int] = field(default_factory=dict)
    """By contender, after all the queries."""
    materialised: dict[str, float] = field(default_factory=dict)


@dataclass
class Case:
    seconds: float | None = None
    size: int | None = None
    fault: str | None = None


@dataclass
class VocabularyFigures:
    mappings: int
    classes: int
    connect: float
    translation: float


@dataclass
class StreamFigures:
    rows: int
    seconds: float
    memory: int


@dataclass
class LoadFigures:
    server: str
    clients: int
    per_second: float
    median: float
    p99: float


@dataclass
class EngineFigures:
    engine: str
    query: str
    rows: int
    floor: float
    database: float
    tsv: float
    """Of the first run."""


@dataclass
class ExportFigures:
    tool: str
    triples: int
    seconds: float


@dataclass
class Figures:
    machine: dict[str, str]
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    """What makes the run fail. A missed target does not."""
    workloads: dict[str, WorkloadFigures] = field(default_factory=dict)
    translations: dict[str, Case] = field(default_factory=dict)
    rewritings: dict[str, Case] = field(default_factory=dict)
    vocabularies: list[VocabularyFigures] = field(default_factory=list)
    streams: dict[str, list[StreamFigures]] = field(default_factory=dict)
    loads: list[LoadFigures] = field(default_factory=list)
    exports: list[ExportFigures] = field(default_factory=list)
    classification: Case | None = None
    large_rows: int = 0
    large: list[EngineFigures] = field(default_factory=list)
    minutes: float = 0
