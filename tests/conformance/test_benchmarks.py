"""LUBM, NPD and the rewriting benchmarks, judged by the corpus's own check.py."""

import subprocess
import sys

import pytest

from tests.support.corpus import CORPUS, needs_corpus

pytestmark = needs_corpus


def check(*arguments):
    done = subprocess.run([sys.executable, CORPUS / "check.py", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip().rpartition("\n")[2]


@pytest.fixture(scope="module")
def npd(shared_db):
    check("load", "npd", shared_db.url)
    return shared_db


@pytest.mark.parametrize("semantics", [[], ["--named"]], ids=["certain", "named"])
@pytest.mark.parametrize("mapping", ["mapping.obda", "mapping.r2rml.ttl"])
def test_npd(npd, mapping, semantics):
    assert check("answers", "npd", npd.url, "--mapping", mapping, *semantics) == "35 passed, 0 failed"


def test_lubm(db):
    check("load", "lubm", db.url)
    assert check("answers", "lubm", db.url) == "14 passed, 0 failed"


def test_sizes_of_minimal_rewritings():
    assert check("rewriting") == "17 passed, 0 failed"
