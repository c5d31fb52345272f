import pytest

from tests.support.api import serving


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def api(request, new_database):
    """A client of a server that tests share, once on each kind of database."""
    with serving(new_database(request.param)) as client:
        yield client


@pytest.fixture(scope="session")
def web(new_database):
    """The same on SQLite alone, for what never reaches the database."""
    with serving(new_database()) as client:
        yield client
