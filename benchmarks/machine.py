"""The hardware and the versions that a run's figures belong to."""

import os
import platform
import re
import sqlite3
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psycopg

_PACKAGES = ("obda", "psycopg", "sqlglot", "pyoxigraph")
_SETTINGS = ("shared_buffers", "work_mem", "max_parallel_workers_per_gather")


def describe_machine(server_url: str) -> dict[str, str]:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    with psycopg.connect(server_url) as connection:
        server, *values = (
            connection.execute("SELECT current_setting(%s)", [name]).fetchall()[0][0]
            for name in ("server_version", *_SETTINGS)
        )
    settings = ", ".join(f"{name} {value}" for name, value in zip(_SETTINGS, values, strict=True))
    found = {
        "Hardware": f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}",
        "Python": platform.python_version(),
        "PostgreSQL": f"{server.split()[0]} ({settings}, jit off)",
        "SQLite": sqlite3.sqlite_version,
    }
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found
