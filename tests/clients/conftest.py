import pytest

from stoprule_client import Client
from tests.support.proxy import Proxy


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    monkeypatch.delenv("STOPRULE_SERVER", raising=False)
    monkeypatch.delenv("STOPRULE_API_KEY", raising=False)


@pytest.fixture
def proxy(server):
    """Stands before the server, records the requests, and passes them on until given a fault."""
    with Proxy(server.url) as proxy:
        yield proxy


@pytest.fixture
def client(proxy):
    with Client(proxy.url, retry_for=30) as client:
        yield client


@pytest.fixture
def monitor(client):
    """A session that never stops."""
    return client.open(sampling="independent")
