"""Many clients at once against an endpoint on loopback, for a bounded time."""

import http.client
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from urllib.parse import urlencode

_HEADERS = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "text/tab-separated-values"}
_MOST_REQUESTS = 100_000


@dataclass
class Tally:
    outcomes: Counter = field(default_factory=Counter)
    seconds: list = field(default_factory=list)
    """Of each right answer."""


def fingerprint(tsv):
    """The same for the same rows in any order."""
    return len(tsv), sum(map(hash, tsv.split(b"\n")))


def run_load(port, answers, habits, seconds):
    """`answers` has each query's fingerprint. A client's habit is "plain", "slow" or "hanging up"."""
    end = time.monotonic() + seconds
    tally = Tally()
    with ThreadPoolExecutor(len(habits)) as pool:
        for own in pool.map(lambda job: _client(port, answers, *job, end), enumerate(habits)):
            tally.outcomes += own.outcomes
            tally.seconds += own.seconds
    return tally


def ask(connection, query):
    connection.request("POST", "/sparql", urlencode({"query": query}), _HEADERS)
    return connection.getresponse()


def _client(port, answers, seed, habit, end):
    draw = random.Random(seed)
    tally = Tally()
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    while time.monotonic() < end and tally.outcomes.total() < _MOST_REQUESTS:
        query = draw.choice(list(answers))
        start = time.perf_counter()
        try:
            outcome = _exchange(connection, query, answers[query], habit, draw)
        except (OSError, http.client.HTTPException):
            outcome = "cut short"
        tally.outcomes[outcome] += 1
        if outcome == "right":
            tally.seconds.append(time.perf_counter() - start)
        else:
            connection.close()
            time.sleep(0.05)
    connection.close()
    return tally


def _exchange(connection, query, expected, habit, draw):
    if habit == "hanging up":
        connection.request("POST", "/sparql", urlencode({"query": query}), _HEADERS)
        time.sleep(draw.random() * 0.1)
        return "hung up"
    response = ask(connection, query)
    pieces = []
    while habit == "slow" and len(pieces) < 20 and (piece := response.read(4096)):
        pieces.append(piece)
        time.sleep(0.03)
    body = b"".join(pieces) + response.read()
    if response.status != 200:
        return f"status {response.status}"
    return "right" if fingerprint(body) == expected else "wrong"
