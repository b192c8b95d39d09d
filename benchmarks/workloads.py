"""The data sets and their queries."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from obda.demo.loading import sample_folder

SAMPLE = "sample"
COPIES = 10
NAMES = ("lubm", "npd", SAMPLE, f"lubm-x{COPIES}", f"npd-x{COPIES}")


@dataclass(frozen=True)
class Workload:
    name: str
    base: str
    """The workload that this one is ten copies of, or else its own name."""
    folder: Path
    mapping: Path
    ontology: Path

    @property
    def is_enlarged(self) -> bool:
        return self.name != self.base

    def queries(self, pattern: str = "*") -> dict[str, str]:
        return read_queries(self.folder / "queries", pattern)


def find_workload(name: str, corpus: Path | None) -> Workload:
    if name == SAMPLE:
        folder = sample_folder()
        return Workload(name, name, folder, folder / "mapping.ttl", folder / "ontology.ttl")
    assert corpus is not None
    folder = corpus / name.partition("-")[0]
    return Workload(name, folder.name, folder, folder / "mapping.obda", folder / "ontology.owl")


def read_queries(folder: Path, pattern: str) -> dict[str, str]:
    paths = sorted(folder.glob("*.rq"))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths if fnmatchcase(path.stem, pattern)}


def standard_sparql(query: str, prefixes: Mapping[str, str]) -> str | None:
    """The query with the prefixes that only obda lets it leave out. None if it is in obda's rule syntax."""
    if not re.search(r"^[^#\n]*\bSELECT\b", query, re.IGNORECASE | re.MULTILINE):
        return None
    declared = re.findall(r"PREFIX\s+([\w.-]*):", query, re.IGNORECASE)
    missing = (name for name in prefixes if name not in declared and f"{name}:" in query)
    return "".join(f"PREFIX {name}: <{prefixes[name]}>\n" for name in missing) + query
