"""Where the warm-up ends: slow tails, shared start-ups, and the series that is judged."""

import numpy as np
import pytest

from benchmarks.false_stops import AR, SHARED, TRAPS
from benchmarks.processes import in_time
from benchmarks.study import covers
from stoprule import Controller
from stoprule.control.engine import Engine
from stoprule.control.spec import parse_spec
from stoprule.stats.cells import CellPath
from stoprule.streams import truncation
from stoprule.streams.warmup import transient
from stoprule.streams.warmup_tail import slow_tail
from tests.support.runs import in_turn, run

PROCESSES = {trap.name: trap.process for trap in TRAPS}


def cells_of(values):
    path = CellPath(1)
    path.add(values[:, None])
    return path.cells()


def test_a_slow_tail_is_cut_or_waited_for_where_the_crossing_leaves_a_bias():
    n, biases = 24_000, []
    for seed in range(10):
        cells = cells_of(PROCESSES["Small slow start"](np.random.default_rng(seed))(n))
        cuts = np.array([transient(cells), slow_tail(cells)], dtype=float) * cells.counts[0]
        biases.append(0.3 * 3000 * np.exp(-cuts / 3000) / np.sqrt(n - cuts))  # in standard errors
    crossing, fitted = np.nan_to_num(biases).mean(axis=0)  # a run that waits has none
    assert fitted < 0.3 < crossing


def test_a_stationary_run_is_seldom_cut():
    cuts = [slow_tail(cells_of(AR(np.random.default_rng(seed))(8192))) for seed in range(100)]
    assert sum(cut != 0 for cut in cuts) <= 5


@pytest.mark.parametrize("name", ["Power-law start", "Two rates"])
def test_a_start_up_that_is_not_over_does_not_stop(name, monkeypatch):
    def stops():
        spec = {"precision": {"relative": 0.01}, "method": "consistent_batch_means"}
        ends = [
            run(PROCESSES[name], seed, 8192, min_observations=8000, **spec) for seed in range(8)
        ]
        return sum(end.state == "converged" for end in ends)

    assert stops() <= 1
    monkeypatch.setattr(truncation, "slow_tail", lambda *_: 0)
    assert stops() >= 3


def test_a_start_up_that_streams_share_is_found_on_their_average(monkeypatch):
    faint = in_time(AR, lambda t, x: 10 - 2 * np.exp(-t / 25) + 2 * x)

    def cut(seed):
        """Of 60 streams, on average."""
        engine = Engine(parse_spec({}))
        engine.defer()
        for k, rng in enumerate(np.random.default_rng(seed).spawn(60)):
            engine.update(faint(rng)(500), str(k))
        return engine.close().n_warmup / 60

    assert 70 <= np.median([cut(seed) for seed in range(5)]) <= 200
    monkeypatch.setattr(truncation, "_shared_warmup", lambda *arguments: (0, True))
    assert cut(0) < 40


def test_streams_too_short_to_show_a_start_up_wait():
    streams = {str(k): SHARED(np.random.default_rng(k))(30) for k in range(160)}
    status = in_turn(streams, 30, precision={"relative": 0.5})
    assert status.state == "running"
    assert "too short to show a warm-up" in status.message


def test_a_quantiles_warm_up_is_found_in_its_indicator():
    spec = {"estimand": {"type": "quantile", "p": 0.9}, "precision": {"relative": 0.01}}
    cuts = [run(PROCESSES["Variance transient"], seed, **spec).n_warmup for seed in range(7)]
    assert np.median(cuts) >= 300


def test_a_median_settles_though_the_outliers_grow():
    rng, t = np.random.default_rng(0), np.arange(12_000)
    values = rng.normal(10, 1, len(t)) + (rng.random(len(t)) < 0.02) * (10 + t)
    spec = {"estimand": {"type": "quantile", "p": 0.5}, "precision": {"relative": 0.01}}
    assert Controller(**spec).update(values).state == "converged"


def test_a_difference_of_drifting_columns_settles():
    rng = np.random.default_rng(0)
    start = np.cumsum(rng.integers(1, 50, 12_000))
    status = Controller(
        estimand={"type": "function", "expression": "end - start"},
        columns=["start", "end"],
        precision={"relative": 0.01},
    ).update(np.column_stack([start, start + rng.poisson(20, len(start))]))
    assert status.state == "converged"
    assert covers(status, 20)
