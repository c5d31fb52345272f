import multiprocessing
import signal

import pytest

from tests.running.logged_models import calls


def pytest_collection_modifyitems(items):
    """Python 3.12 warns of a fork while threads run, as those of other tests' fixtures do."""
    for item in items:
        if item.path.parent.name == "running":
            item.add_marker(
                pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
            )


@pytest.fixture(autouse=True)
def no_process_is_left(monkeypatch):
    monkeypatch.delenv("STOPRULE_API_KEY", raising=False)
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


@pytest.fixture(autouse=True)
def ctrl_c_as_in_a_terminal():
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def store(tmp_path):
    calls.clear()
    return tmp_path / "study.csv"
