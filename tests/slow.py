"""Which tests `make test` leaves to `make test-all`, besides those that are marked `slow`."""

SLOW = (
    # Drills, and fuzzing of a live server.
    "benchmarks/",
    "api/test_schema_fuzzing.py",
    "api/test_processes.py::test_32_clients_on_two_workers",
    "api/test_solving.py::test_killing_the_server",
    "control/test_selection_restart.py",
    # Other toolchains and simulators, and the manual's examples.
    "clients/test_examples.py",
    "running/test_examples.py",
    "test_docs.py::test_the_blocks_of_a_page_run[docs/",
    # A sixth of format 2's sessions run in the fast set, on PostgreSQL.
    "store/test_saved.py::test_saved_sessions_run_to_their_stop[0001-format-2-sqlite]",
    "store/test_saved.py::test_saved_sessions_run_to_their_stop[0001-format-3-sqlite]",
    "store/test_saved.py::test_saved_sessions_run_to_their_stop[0001-format-4-sqlite]",
)
"""The starts of test ids."""

SLOW_FIXTURES = {"browser", "dask"}

FAST_ON_POSTGRESQL = (
    "api/test_batches.py",
    "api/test_sessions.py",
    "store/test_sessions.py",
    "store/test_saved.py::test_saved_sessions_run_to_their_stop[0001-format-2-",
)
"""Every other test that needs PostgreSQL is slow."""


def is_slow(item):
    name = item.nodeid.removeprefix("tests/")
    if name.startswith(SLOW) or SLOW_FIXTURES.intersection(item.fixturenames):
        return True
    return _needs_postgresql(item) and not name.startswith(FAST_ON_POSTGRESQL)


def _needs_postgresql(item):
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    kinds = {value for value in parameters if isinstance(value, str)}
    return "postgresql" in kinds or "postgres" in item.fixturenames
