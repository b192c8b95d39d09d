import os
import shutil

import pytest
from hypothesis import HealthCheck, Phase, settings

from obda.demo.loading import DATABASE, copy_files, create_sqlite
from tests.support.databases import empty_database, kinds
from tests.support.postgres_server import postgres_server
from tests.support.spark_server import spark_server

# Shrinking a failure takes minutes, since every attempt builds a database. OBDA_SHRINK=1 asks for it.
PHASES = [Phase.generate, Phase.shrink] if os.environ.get("OBDA_SHRINK") else [Phase.generate]
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck), phases=PHASES
)
settings.load_profile("seeded")

kind = kinds()


@pytest.fixture(scope="session")
def postgres_url():
    if url := os.environ.get("OBDA_TEST_POSTGRES_URL"):
        yield url
    else:
        with postgres_server() as url:
            yield url


@pytest.fixture(scope="session")
def java():
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        pytest.skip("Spark needs Java")


@pytest.fixture(scope="session")
def spark_url(request):
    if url := os.environ.get("OBDA_TEST_SPARK_URL"):
        yield url
    else:
        request.getfixturevalue("java")
        with spark_server() as url:
            yield url


@pytest.fixture(scope="session")
def new_database(request, tmp_path_factory):
    """Makes an empty database of the named kind, as a context manager."""

    def make(name):
        server = {"postgresql": "postgres_url", "spark": "spark_url"}.get(name)
        url = server and request.getfixturevalue(server)
        return empty_database(name, tmp_path_factory.mktemp(name), url)

    return make


@pytest.fixture
def db(kind, new_database):
    with new_database(kind) as database:
        yield database


@pytest.fixture(scope="module")
def shared_db(kind, new_database):
    with new_database(kind) as database:
        yield database


@pytest.fixture
def postgres(new_database):
    with new_database("postgresql") as database:
        yield database


@pytest.fixture
def sqlite(new_database):
    with new_database("sqlite") as database:
        yield database


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """A folder with the sample's files and its SQLite database."""
    folder = tmp_path_factory.mktemp("sample")
    copy_files(folder)
    create_sqlite(folder / DATABASE)
    return folder
