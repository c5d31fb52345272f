"""A slice of the load, and proof that it reports what goes wrong."""

import asyncio

from benchmarks.load import Load
from stoprule_client import Client


def test_many_clients_are_served_and_counted(served):
    load = Load(served, clients=40, run_lengths=[100, 1000])
    load.grow(40)
    figures = asyncio.run(load.measure(seconds=0.3))
    assert (figures.errors, load.miscounted()) == ({}, 0)
    assert len(figures.posts) >= 40
    assert len(figures.polls) >= 5


def test_a_refusal_and_a_wrong_count_are_reported(on_sqlite):
    load = Load(on_sqlite, clients=1, run_lengths=[10])
    load.grow(1)
    with Client(on_sqlite.url, "") as client:
        for status in client.sessions(name="load", limit=2):  # the original and its copy
            client.resume(status.id).send([10])
    assert load.miscounted() == 1
    (error,) = asyncio.run(load.measure(seconds=0.1)).errors
    assert "409" in error
