import pytest

from stoprule.store.database import Database
from stoprule.store.migrate import migrate


@pytest.fixture
def store(database):
    """An empty database at today's schema, once of each kind."""
    with Database(database) as opened:
        migrate(opened)
        opened.backend.tune()
        yield opened
