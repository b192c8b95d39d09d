"""A throwaway Spark Connect server on loopback, with two executor processes."""

import importlib.util
import logging
import os
import signal
import socket
import subprocess
import tempfile
import time
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlglot
from sqlglot import exp

from tests.support.postgres_server import free_port

_START_SECONDS = 120


@contextmanager
def spark_server(executor_megabytes=1024, java_options="-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"):
    """Yields the server's URL. The default options have Java start fast, and not run fast."""
    home = Path(importlib.util.find_spec("pyspark").origin).parent
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="obda-spark-", ignore_cleanup_errors=True) as folder:
        settings = {
            "connect.grpc.binding.address": "127.0.0.1",
            "connect.grpc.binding.port": port,
            "driver.bindAddress": "127.0.0.1",
            "driver.extraJavaOptions": java_options,
            "executor.extraJavaOptions": java_options,
            "driver.host": "127.0.0.1",
            "driver.memory": "2g",
            "executor.memory": f"{executor_megabytes}m",
            "local.dir": folder,
            "master.rest.enabled": "false",
            "scheduler.minRegisteredResourcesRatio": 1,
            "sql.shuffle.partitions": 2,
            "ui.enabled": "false",
        }
        # The workers write under SPARK_HOME, so they get one of their own.
        for part in ("bin", "jars", "python"):
            Path(folder, part).symlink_to(home / part)
        Path(folder, "RELEASE").touch()
        command = [
            *(home / "bin" / "spark-submit", "--master", f"local-cluster[2,1,{executor_megabytes}]"),
            *(part for key, value in settings.items() for part in ("--conf", f"spark.{key}={value}")),
            *("--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"),
        ]
        local = {"SPARK_HOME": folder, "SPARK_LOCAL_IP": "127.0.0.1", "SPARK_SCALA_VERSION": "2.13"}
        with Path(folder, "log").open("w") as log:
            server = subprocess.Popen(
                command, cwd=folder, env=os.environ | local, stdout=log, stderr=log, start_new_session=True
            )
        try:
            _wait_for(server, port, Path(folder, "log"))
            yield f"sc://127.0.0.1:{port}"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)  # The executors are in its group.
            server.wait()


def _wait_for(server, port, log):
    end = time.monotonic() + _START_SECONDS
    while time.monotonic() < end and server.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.2)
    raise RuntimeError(f"Spark did not start:\n{log.read_text()[-3000:]}")


def spark_session(url):
    logging.getLogger("SQLQueryContextLogger").disabled = True
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        from pyspark.sql import SparkSession
        from pyspark.sql.connect.client.retries import DefaultPolicy

        session = SparkSession.builder.remote(url).create()
    session.client.set_retry_policies([DefaultPolicy(max_retries=0)])  # At exit, the server is gone.
    session.conf.set("spark.sql.storeAssignmentPolicy", "LEGACY")  # So that a string is a date, as in other databases.
    session.conf.set("spark.sql.variable.substitute", "false")
    return session


def as_spark_statements(script):
    for tree in filter(None, sqlglot.parse(script, "postgres")):
        if isinstance(tree, exp.Create) and isinstance(tree.this, exp.Schema):
            columns = [column for column in tree.this.expressions if isinstance(column, exp.ColumnDef)]
            tree.this.set("expressions", [exp.ColumnDef(this=column.this, kind=column.kind) for column in columns])
        for type_ in list(tree.find_all(exp.DataType)):
            if type_.is_type("timestamp"):
                type_.replace(exp.DataType.build("timestampntz"))
            elif type_.is_type("decimal") and not type_.expressions:
                type_.replace(exp.DataType.build("decimal(38, 18)"))
        yield tree.sql("spark")
