import numpy as np
import pytest
from scipy import stats

from benchmarks import selection
from benchmarks.selection_cases import HARD, MISDECLARED, TABLE, Problem, answer, run, tabulated
from benchmarks.selection_queues import AGENTS, daily_waits, true_daily_wait
from stoprule import Controller
from stoprule.rules.selection.sample_means import LEAST_GROWTH, boundary
from tests.support.runs import codes

both_ways = pytest.mark.parametrize("common", [True, False], ids=["paired", "unpaired"])


def select(simulate, k, spec=(), **fields):
    controller = Controller(
        alternatives=[str(place) for place in range(k)],
        select={"best": "min", "indifference": 0.5} | fields,
        sampling="independent",
        **dict(spec),
    )
    return answer(controller, simulate)


def noisy(means, seed=0, sd=1.0, shared=0.0):
    rng, means = np.random.default_rng(seed), np.array(means)[:, None]
    return tabulated(
        lambda n: means + sd * rng.standard_normal((len(means), n)) + shared * rng.normal(size=n)
    )


def constants(*values):
    return lambda place, offset, count: [values[place]] * count


def states(status):
    return [each.state for each in status.alternatives]


@pytest.mark.parametrize("alpha", [0.02, 0.005])
def test_a_random_walk_crosses_the_boundary_with_a_chance_of_about_alpha(alpha):
    length = (1 + LEAST_GROWTH) ** np.arange(60)
    steps = np.random.default_rng(0).standard_normal((40_000, 60))
    walks = np.cumsum(steps * np.sqrt(np.diff(length, prepend=0)), axis=1) / np.sqrt(length)
    assert 0.5 * alpha < (walks > boundary(alpha, length)).any(axis=1).mean() <= 1.1 * alpha


@pytest.mark.parametrize(
    ("problem", "changes", "runs", "most"),
    [
        (TABLE[0], {}, 100, 1.4),
        (TABLE[3], {}, 20, 0.95),
        (TABLE[2], {"paired": False}, 3, 0.8),
        (HARD[0], {}, 80, None),
    ],
)
def test_a_slice_of_the_study(problem, changes, runs, most):
    good, _, cost, rounds, *_ = selection.measure(selection.Cell("", problem, changes), runs, 7).T
    assert good.sum() >= stats.binom.ppf(0.01, runs, 0.95)
    assert most is None or cost.mean() <= most * problem.baseline
    assert np.median(rounds) <= 60


def test_common_noise_costs_nothing_when_the_replications_are_paired():
    paired, unpaired = (
        select(noisy([1, 0, 2], shared=10), 3, common_random_numbers=common)
        for common in (True, False)
    )
    assert paired.selected == unpaired.selected == "1"
    assert 10 * paired.received < unpaired.received


@both_ways
def test_a_wide_gap_is_settled_soon_however_small_the_indifference(common):
    status = select(noisy([5, 0, 9]), 3, indifference=1e-9, common_random_numbers=common)
    assert (status.selected, status.received < 100) == ("1", True)


@both_ways
def test_equal_means_and_identical_outputs_end(common):
    assert select(noisy([0] * 4), 4, common_random_numbers=common).state == "converged"
    status = select(noisy([0] * 3, sd=0, shared=1), 3, common_random_numbers=common)
    assert sorted(states(status)) == ["eliminated", "eliminated", "selected"]


@both_ways
def test_constants_end_and_one_constant_throughout_takes_longer(common):
    differing = select(constants(3, 2, 2, 4), 4, common_random_numbers=common)
    assert (differing.selected, differing.estimate, differing.interval.half_width) == ("1", 2, 0)
    assert {each.received for each in differing.alternatives} == {23}
    same = select(constants(0, 0), 2, common_random_numbers=common)
    assert (same.selected, min(each.received for each in same.alternatives) >= 100) == ("0", True)


@both_ways
def test_a_constant_is_compared_with_one_that_varies(common):
    varying = noisy([0, 0])
    for level, best in ((1.0, "1"), (-1.0, "0")):

        def simulate(place, offset, count, level=level):
            return varying(place, offset, count) if place else [level] * count

        assert select(simulate, 2, common_random_numbers=common).selected == best


@both_ways
def test_an_event_seen_in_one_alternative_is_allowed_for_in_another(common):
    """The first has no failure until its 60th replication, and then fails more than the second."""
    number = np.arange(20_000)
    table = 1.0 * np.array([(number >= 60) & (number % 10 == 0), number % 25 == 3])
    status = select(
        lambda place, offset, count: table[place, offset : offset + count],
        2,
        indifference=0.01,
        common_random_numbers=common,
    )
    assert status.selected == "1"


def test_seeds_that_are_fixed_or_start_again_draw_a_warning():
    simulate = noisy([0, 0.2])
    assert select(simulate, 2).warnings == plans([3, 1]).warnings == []
    (again,) = select(lambda place, _, count: simulate(place, 0, count), 2).warnings
    (fixed,) = select(constants(1.5, 2.5), 2).warnings
    assert again.code == fixed.code == "repeated_values"
    assert "start over after 10" in again.message
    assert "No output has varied" in fixed.message


def test_a_time_scale_sets_the_least_replications():
    status = select(noisy([0, 50]), 2, {"time_scale": 30})
    assert [each.received for each in status.alternatives] == [300, 300]


def plans(waits, **constraint):
    """Plan i costs i, and serves a share that rises with it."""
    wait, served = noisy(waits, 1), noisy(np.arange(len(waits)), 2)

    def simulate(place, *request):
        cost = np.full(request[1], place)
        return np.column_stack([cost, wait(place, *request), served(place, *request)])

    bounds = [{"column": "wait", "at_most": 2, "indifference": 0.1}]
    bounds += [{"column": "served", **constraint}] if constraint else []
    spec = {"columns": ["cost", "wait", "served"]}
    return select(simulate, len(waits), spec, column="cost", subject_to=bounds)


def test_the_cheapest_that_meets_the_constraints_is_chosen():
    status = plans([6, 2.5, 1.5, 1, 0.5])
    assert states(status) == ["infeasible", "infeasible", "selected", "eliminated", "eliminated"]
    assert (status.reason, status.estimate, status.targets[0].name) == ("best_selected", 2, "cost")
    assert plans([6, 2.5, 1.5, 1, 0.5], at_least=2.5).selected == "3"


def test_none_is_feasible_is_an_answer():
    status = plans([4, 3, 2.4])
    assert (status.state, status.reason, status.selected) == ("converged", "none_feasible", None)
    assert (states(status), status.estimate, status.requests) == (["infeasible"] * 3, None, [])


def test_a_mean_on_the_bound_is_judged_one_way_or_the_other():
    assert plans([2, 1]).state == "converged"


def test_the_staffing_model_of_the_study_has_the_waits_that_it_is_judged_by():
    waits = daily_waits(np.random.default_rng(0), 1500)
    errors = waits.mean(axis=1) - [true_daily_wait(agents) for agents in AGENTS]
    assert (abs(errors) < 3 * stats.sem(waits, axis=1)).all()


@pytest.mark.parametrize("paired", [True, False])
def test_correlated_replications_draw_a_warning_and_a_longer_run(paired):
    cell = selection.Cell("", MISDECLARED[0], {"paired": paired})
    good, _, cost, _, _, warned = selection.measure(cell, 30, 7).T
    assert np.maximum(good, warned).mean() >= 0.85
    assert warned.mean() >= 0.7
    assert cost.mean() > 300  # independent ones take about 52


@pytest.mark.parametrize("method", ["auto", "kn", {"name": "kn_plus_plus", "first_stage": 20}])
@pytest.mark.parametrize(("at", "code"), [(1, "correlated_observations"), (2, "heavy_tail")])
def test_every_method_warns_of_correlation_and_of_a_heavy_tail(method, at, code):
    fields = {"method": method, "max_observations": 600}
    stops = [run(MISDECLARED[at], np.random.default_rng(seed), **fields)[0] for seed in range(8)]
    assert sum(code in codes(stop) for stop in stops) >= 4


@pytest.mark.parametrize("paired", [True, False])
def test_alternatives_that_scale_one_noise_draw_no_warning(paired):
    for seed in range(20):
        noise = np.random.default_rng(seed).standard_normal(4000)
        table = np.array([0.5 * (at == 0) + (1 + at / 4) * noise for at in range(8)])
        fields = Problem("", 8, None).fields(paired)
        status = answer(Controller(**fields), lambda at, i, n, x=table: x[at, i : i + n])
        assert status.warnings == []
