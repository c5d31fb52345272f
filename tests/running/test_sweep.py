import random

import pytest

import stoprule
from stoprule import InvalidSpec, SimulationFailed
from stoprule_client import Client
from tests.support.simulators import replication

SPEC = {"precision": {"absolute": 0.3}, "seed": 1}


def scaled(seed, scale):
    return scale * replication(seed)


def globally_seeded(seed, level):
    random.seed(seed)
    while True:
        yield random.gauss(level, 1)


@pytest.mark.parametrize("processes", [1, 2])
@pytest.mark.parametrize("model", [scaled, globally_seeded])
def test_each_point_stops_as_it_would_alone(model, processes):
    results = stoprule.sweep(model, [2, 1, 3], processes=processes, **SPEC)
    alone = [stoprule.run(lambda seed, p=p: model(seed, p), **SPEC) for p in results.points]
    assert [(s.state, s.n, s.interval) for s in results] == [
        ("converged", s.n, s.interval) for s in alone
    ]


def test_streams_that_seed_nothing_do_not_repeat_each_other():
    drawn = []

    def model(seed, point):
        while True:
            drawn.append(random.random())
            yield drawn[-1]

    stoprule.sweep(model, [1, 2, 3], max_observations=200)
    assert len(set(drawn)) == len(drawn) == 600


def test_a_server_gets_one_tagged_session_for_each_point(server):
    points = [{"scale": 1, "rule": "fifo"}, {"scale": 2, "rule": "<b>"}]
    results = stoprule.sweep(
        lambda seed, p: scaled(seed, p["scale"]), points, server=server.url, tags={"a": "b"}, **SPEC
    )
    with Client(server.url) as client:
        found = {status.id: status for status in client.sessions(tags={"study": results.study})}
    assert [found[status.id].tags for status in results] == [
        {"a": "b", "study": results.study, "point": point}
        for point in ("scale=1, rule=fifo", "scale=2, rule=<b>")
    ]


def test_a_failure_names_its_point_and_keeps_the_others():
    calls = []

    def model(seed, point):
        calls.append(point)
        return scaled(seed, 1 / (point if calls.count(point) > 20 else 1))

    with pytest.raises(SimulationFailed, match="at the point 0 raised Zero") as caught:
        stoprule.sweep(model, [1, 0], **SPEC)
    assert [status.n for status in caught.value.status] == [calls.count(1), 20]
    assert caught.value.status.points == [1, 0]


def test_a_sweep_of_roots():
    estimand = {"type": "root", "start": 0}
    results = stoprule.sweep(
        lambda s, p, x: x - p - replication(s), [0, 5], estimand=estimand, **SPEC
    )
    assert [status.estimate[0] for status in results] == pytest.approx([10, 15], abs=0.6)


@pytest.mark.parametrize("points", [[], 3, "abc", {}])
def test_points_are_a_list(points):
    with pytest.raises(InvalidSpec, match="points"):
        stoprule.sweep(scaled, points, **SPEC)


def test_a_sweep_reads_as_a_table():
    results = stoprule.sweep(scaled, [1, 2, 0.5], **SPEC)
    frame = results[1:].to_frame()
    assert frame["point"].tolist() == [2, 0.5]
    assert frame["estimate"].tolist() == [status.estimate for status in results[1:]]
    assert f"{results[0].n:,}" in str(results)
    assert "<table" in results._repr_html_()
    assert results.plot().data
