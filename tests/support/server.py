"""`obda serve` as a process on loopback."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

import httpx


def eventually(condition, seconds=30):
    """The first true value of `condition`. The limit only keeps a failing test from hanging."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "it did not come about"
        time.sleep(0.03)
    return value


class Server(httpx.Client):
    def __init__(self, process, log_file):
        self.process = process
        self._log_file = log_file
        eventually(lambda: "Serving" in self.log or process.poll() is not None, 60)
        assert process.poll() is None, self.log
        self.port = int(re.search(r":(\d+)/ and", self.log)[1])
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__(base_url=self.url, timeout=60, trust_env=False)

    @property
    def log(self):
        return self._log_file.read_text(encoding="utf-8")

    def ask(self, query, accept="text/csv", route="/sparql", headers=None, **fields):
        return self.post(route, data={"query": query, **fields}, headers={"Accept": accept, **(headers or {})})

    def open_query(self, query, version="1.1"):
        """A socket on which the query has been sent, and nothing read."""
        connection = socket.socket()
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        connection.settimeout(60)
        connection.connect(("127.0.0.1", self.port))
        target = "/sparql?" + urlencode({"query": query, "format": "csv"})
        connection.sendall(f"GET {target} HTTP/{version}\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode())
        return connection

    def metric(self, name):
        values = re.findall(rf"^{re.escape(name)} (\S+)$", self.get("/metrics").text, re.MULTILINE)
        return float(values[0]) if values else 0


@contextmanager
def serving(*options, folder=None, environment=None):
    command = [sys.executable, "-m", "obda", "serve", "--port", "0", *map(str, options)]
    inherited = {name: value for name, value in os.environ.items() if name != "OBDA_TOKEN"}
    with tempfile.TemporaryDirectory(prefix="obda-serve-") as scratch:
        log_file = Path(scratch) / "log"
        with log_file.open("wb") as log:
            process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=inherited | (environment or {}))
        try:
            with Server(process, log_file) as server:
                yield server
            assert "Traceback" not in server.log, server.log
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
