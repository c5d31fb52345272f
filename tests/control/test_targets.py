"""Several targets over named columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stoprule import Controller, InvalidBatch

NOISE = 10 + np.random.default_rng(0).standard_normal(50_000)
LOOSE = {"relative": 0.01}


def two_targets(first, second, **spec):
    targets = [{"column": "a", "precision": first}, {"column": "b", "precision": second}]
    return Controller(columns=["a", "b"], targets=targets, **spec)


@pytest.mark.parametrize("sampling", ["steady_state", "independent"])
def test_a_constant_column_is_named_as_the_blocker(sampling):
    rows = np.column_stack([NOISE, np.zeros_like(NOISE)])
    status = two_targets(LOOSE, LOOSE, sampling=sampling).update(rows)
    assert (status.decision, status.blocker, status.reason) == ("continue", "b", "no_variation")
    assert "'b'" in status.message
    assert [target.decision for target in status.targets] == ["stop", "continue"]

    monitored = two_targets(LOOSE, None, sampling=sampling).update(rows)
    alone = Controller(precision=LOOSE, sampling=sampling).update(NOISE)
    assert (monitored.state, monitored.blocker) == ("converged", None)
    assert (monitored.n, monitored.interval) == (alone.n, alone.interval)


def test_every_target_is_reported_as_of_the_stop():
    rows = np.column_stack([NOISE, NOISE[::-1]])
    status = two_targets(LOOSE, {"relative": 0.002}, sampling="independent").update(rows)
    assert status.state == "converged"
    assert [target.estimate for target in status.targets] == pytest.approx(rows[: status.n].mean(0))
    assert status.interval == status.targets[0].interval
    assert status.interval.half_width < 0.003 * 10


@pytest.mark.parametrize(("simultaneous", "level"), [(True, 0.975), (False, 0.95)])
def test_the_confidence_is_shared_out(simultaneous, level):
    rows = NOISE[:40].reshape(20, 2)
    tight = {"absolute": 1e-3}
    spec = {"sampling": "independent", "method": "chow_robbins", "simultaneous": simultaneous}
    status = two_targets(tight, tight, **spec).update(rows)
    for target, column in zip(status.targets, rows.T, strict=True):
        expected = stats.t.interval(level, 19, column.mean(), stats.sem(column))
        assert (target.interval.lower, target.interval.upper) == pytest.approx(expected)


def test_the_blocker_is_the_target_with_farthest_to_go():
    rows = np.column_stack([NOISE, NOISE[::-1]])[:2000]
    status = two_targets({"relative": 0.002}, {"relative": 0.001}).update(rows)
    assert status.blocker == "b"
    assert status.n_remaining == status.targets[1].n_remaining > status.targets[0].n_remaining


def test_named_columns_are_matched_by_name():
    frame = pd.DataFrame({"b": [1.0, 3.0], "note": ["x", "y"], "a": [10, 30]})
    for values in (frame, frame.to_records()):
        status = two_targets(None, None).update(values)
        assert [target.estimate for target in status.targets] == [20, 2]
    with pytest.raises(InvalidBatch, match="has no 'a'"):
        two_targets(None, None).update(frame[["b", "note"]])


def test_one_target_can_be_tightened():
    rows = np.column_stack([NOISE, NOISE[::-1]])
    controller = two_targets(LOOSE, LOOSE)
    assert controller.update(rows[:10_000]).state == "converged"
    assert controller.reopen(targets={"b": {"relative": 1e-4}}).blocker == "b"


def test_a_target_that_is_met_says_so_between_checkpoints_too():
    targets = [
        {"column": "a", "precision": {"absolute": 1}},
        {"column": "b", "precision": {"absolute": 1e-3}},
    ]
    controller = Controller(sampling="independent", columns=["a", "b"], targets=targets)
    status = controller.update(np.random.default_rng(1).normal(size=(5001, 2)))
    assert (status.n, [target.decision for target in status.targets]) == (
        5001,
        ["stop", "continue"],
    )
