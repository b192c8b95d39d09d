"""32 clients on LUBM, some of which read slowly or hang up, while PostgreSQL restarts once."""

import gzip
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.conformance.manifests import parse_solutions
from tests.support.corpus import CORPUS, needs_corpus
from tests.support.load import fingerprint, run_load
from tests.support.postgres_server import controlled_postgres
from tests.support.server import eventually, serving

HABITS = ["plain"] * 24 + ["slow"] * 4 + ["hanging up"] * 4
SECONDS = 5
IDLE_CONNECTIONS = 10


def checked_answers(server):
    answers = {}
    for path in sorted((CORPUS / "lubm/queries").glob("*.rq")):
        response = server.ask(path.read_text(), "text/tab-separated-values")
        expected = gzip.decompress((CORPUS / f"lubm/expected/{path.stem}.tsv.gz").read_bytes()).decode()
        ours, theirs = (
            {frozenset(row.items()) for row in parse_solutions(t, "tsv")} for t in (response.text, expected)
        )
        assert ours == theirs
        answers[path.read_text()] = fingerprint(response.content)
    return answers


def restart_once_it_is_missed(postgres, server, query):
    finished = 'obda_queries_total{outcome="ok",route="sparql"}'
    before = server.metric(finished)
    eventually(lambda: server.metric(finished) > before + len(HABITS))
    postgres.stop()
    assert server.ask(query).status_code == 503
    postgres.start()


@needs_corpus
@pytest.mark.skipif(sys.platform != "linux", reason="the server reports its memory only on Linux")
def test_no_wrong_answer_no_leak_and_flat_memory():
    lubm = CORPUS / "lubm"
    with controlled_postgres() as postgres:
        subprocess.run([sys.executable, CORPUS / "check.py", "load", "lubm", postgres.url], check=True)
        with serving("--db-url", postgres.url, "-m", lubm / "mapping.obda", "-t", lubm / "ontology.owl") as server:
            answers = checked_answers(server)
            before = run_load(server.port, answers, HABITS, SECONDS).outcomes
            memory, files = (server.metric(f"process_{name}") for name in ("resident_memory_bytes", "open_fds"))
            with ThreadPoolExecutor(1) as pool:
                restart = pool.submit(restart_once_it_is_missed, postgres, server, next(iter(answers)))
                during = Counter()
                while not restart.done():
                    during += run_load(server.port, answers, HABITS, SECONDS).outcomes
                restart.result()
            after = run_load(server.port, answers, HABITS, SECONDS).outcomes

            assert set(during) <= {"right", "hung up", "status 503", "cut short"} and during["right"]
            assert {"right", "hung up"} <= set(before + after) <= {"right", "hung up", "status 503"}
            assert after["right"] > 10 * after["status 503"]
            eventually(lambda: server.metric("obda_queries_running") == 0)
            with psycopg.connect(postgres.url) as own:
                states = own.execute("SELECT state FROM pg_stat_activity WHERE application_name = 'obda'").fetchall()
            assert set(states) == {("idle",)} and len(states) <= IDLE_CONNECTIONS + 1
            eventually(lambda: server.metric("process_open_fds") <= files + 2)
            assert server.metric("process_resident_memory_bytes") < 1.25 * memory
