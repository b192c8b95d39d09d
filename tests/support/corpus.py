"""The public benchmarks and test suites, which are not part of this repository."""

import os
from pathlib import Path

import pytest

CORPUS = Path(os.environ["OBDA_CORPUS"]).resolve() if os.environ.get("OBDA_CORPUS") else None
if CORPUS and not (CORPUS / "check.py").is_file():
    raise pytest.UsageError(f"OBDA_CORPUS is {CORPUS}, but there is no corpus there.")

needs_corpus = pytest.mark.skipif(CORPUS is None, reason="OBDA_CORPUS does not name the corpus")
