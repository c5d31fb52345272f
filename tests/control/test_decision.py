"""The kinds of stop other than a half-width, and what a stop says of itself."""

import numpy as np
import pytest

from benchmarks.processes import iid, unit_ar1
from stoprule import Controller, InvalidSpec
from tests.support.runs import codes, run

INDEPENDENT = {"sampling": "independent"}
NOISE = np.random.default_rng(0).normal(size=40_000)


@pytest.mark.parametrize("sampling", ["steady_state", "independent"])
@pytest.mark.parametrize(
    ("estimand", "truth"),
    [
        ("mean", 0),
        ({"type": "quantile", "p": 0.9}, 1.28),
        ({"type": "probability", "above": 0}, 0.5),
    ],
    ids=["mean", "quantile", "probability"],
)
@pytest.mark.parametrize(("gap", "side"), [(-0.2, "above"), (0.2, "below")])
def test_a_threshold_ends_with_the_side(estimand, truth, gap, side, sampling):
    precision = {"threshold": truth + gap, "indifference": 0.05}
    controller = Controller(estimand=estimand, sampling=sampling, precision=precision)
    assert controller.update(NOISE[:10]).conclusion is None
    status = controller.update(NOISE[10:9000])
    assert (status.state, status.reason, status.conclusion) == (
        "converged",
        "threshold_decided",
        side,
    )


def test_a_mean_on_the_threshold_ends_only_with_an_indifference():
    with_zone = Controller(precision={"threshold": 0, "indifference": 0.05}).update(NOISE)
    without = Controller(precision={"threshold": 0}).update(NOISE)
    assert with_zone.state == "converged"
    assert (without.state, without.reason, without.conclusion) == (
        "running",
        "threshold_undecided",
        None,
    )


def test_a_far_threshold_is_quick_however_small_the_indifference():
    status = run(iid("normal", 1), precision={"threshold": 0, "indifference": 1e-9}, **INDEPENDENT)
    assert (status.conclusion, status.n < 100) == ("above", True)


def test_a_threshold_keeps_the_guards():
    status = Controller(precision={"threshold": -100, "indifference": 1}).update(NOISE.cumsum())
    assert (status.state, status.conclusion) == ("running", None)


def test_each_target_has_its_own_conclusion():
    targets = [
        {"column": name, "precision": {"threshold": 1, "indifference": 0.1}} for name in "ab"
    ]
    controller = Controller(columns=["a", "b"], targets=targets, **INDEPENDENT)
    status = controller.update(NOISE[:2000].reshape(-1, 2) + np.array([0, 2]))
    assert [target.conclusion for target in status.targets] == ["below", "above"]


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ({"precision": {"indifference": 1}}, "needs a threshold"),
        ({"precision": {"threshold": 1, "relative": 0.1}}, "threshold goes with"),
        ({"precision": {"threshold": 1}, "estimand": {"type": "root", "start": 0}}, "root cannot"),
        (
            {"precision": {"effective_n": 9}, "estimand": {"type": "root", "start": 0}},
            "effective_n",
        ),
    ],
)
def test_a_precision_that_does_not_fit_is_refused(spec, complaint):
    with pytest.raises(InvalidSpec, match=complaint):
        Controller(**spec)


def test_a_stop_at_an_effective_sample_size():
    status = run(unit_ar1(0.5), precision={"effective_n": 3000})
    assert status.state == "converged"
    assert 3000 <= status.diagnostics["effective_n"] < 4000
    assert status.n == pytest.approx(9000, rel=0.4)
    both = run(unit_ar1(0.5), precision={"effective_n": 3000, "absolute": 1})
    assert both.n == status.n


@pytest.mark.parametrize("ending", ["converged", "exhausted", "closed"])
def test_every_stop_says_what_it_assumes(ending, no_bounds):
    spec = {"converged": {"precision": {"absolute": 1}}, "exhausted": {"max_observations": 6000}}
    controller = Controller(**spec.get(ending, {}), warmup=0)
    assert controller.update(NOISE[:3000]).assumes is None
    controller.update(NOISE[3000:6000])
    status = controller.close()
    assert status.state == ending
    assert f"slower than about {round(status.n / 10, -1):.0f} observations" in status.assumes
    assert f"1 in {round(status.n / 3, -2):,.0f}" in status.assumes


def test_later_data_that_refute_the_stop_warn_and_do_not_move_it():
    values = NOISE + np.where(np.arange(len(NOISE)) < 6000, 15, 10)
    alone = Controller(precision={"relative": 0.01}).update(values[:6000])
    refuted = Controller(precision={"relative": 0.01}).update(values)
    assert (codes(alone), codes(refuted)) == ([], ["stop_contradicted"])
    assert (refuted.n, refuted.interval) == (alone.n, alone.interval)
    assert codes(Controller(precision={"relative": 0.01}).update(NOISE + 10)) == []


def test_one_observation_makes_no_forecast():
    status = Controller(precision={"relative": 0.01}, **INDEPENDENT).update([3.0])
    assert (status.reason, status.n_remaining) == ("too_few_observations", None)


def test_replications_that_never_vary_point_to_the_seed():
    status = Controller(precision={"relative": 0.01}, **INDEPENDENT).update([3.0] * 40)
    assert (status.reason, "same seed" in status.message) == ("no_variation", True)
