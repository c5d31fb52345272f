"""Fixtures that start real servers and databases, and stop them again."""

import gc

import pytest

from tests.slow import is_slow
from tests.support.servers import Server


@pytest.hookimpl(tryfirst=True)  # before `-m` reads the marks
def pytest_collection_modifyitems(items):
    for item in filter(is_slow, items):
        item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """Spare the collector, here and in every fork, a walk through all that was imported."""
    gc.freeze()


@pytest.fixture(scope="session")
def postgres():
    """One PostgreSQL for the whole run. A test that stops it must start it again."""
    from tests.support.postgres import Postgres

    with Postgres(durable=False) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def new_database(request, tmp_path_factory):
    """Gives the URL of a new, empty database of a kind: "sqlite" or "postgresql"."""

    def create(kind="sqlite"):
        if kind == "postgresql":
            return request.getfixturevalue("postgres").create_database()
        return f"sqlite:///{tmp_path_factory.mktemp('database')}/stoprule.db"

    return create


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, new_database):
    """The URL of an empty database; the test runs once on each kind."""
    return new_database(request.param)


@pytest.fixture(scope="session")
def server(new_database):
    """One server on SQLite for the whole run, so other tests' sessions are in it too."""
    with Server(new_database()) as running:
        yield running


@pytest.fixture
def start_server(new_database):
    """Starts servers of the test's own; it takes the arguments of `Server`."""
    servers = []

    def start(database=None, **options):
        servers.append(Server(database or new_database(), **options))
        return servers[-1].start()

    yield start
    for started in servers:
        started.kill()


@pytest.fixture
def no_bounds(monkeypatch):
    """Makes every guard wait as it does at a tight target, however loose this one is."""
    monkeypatch.setattr("stoprule.guards.findings.Bound.fits_at", lambda *_: float("inf"))
