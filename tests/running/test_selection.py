"""`run` with alternatives, and with a threshold."""

import itertools
import random
import re
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import pytest

import stoprule
from stoprule.running.seeds import Seeds
from stoprule_client import Client
from tests.support.simulators import replication

SELECT = {"best": "min", "indifference": 0.5}


def cost(seed, servers):
    return (servers - 4) ** 2 + random.Random(f"{seed} {servers}").gauss(0, 2)


def costs(seed, servers):
    rng, noise = random.Random(f"{seed} {servers}"), 0.0
    while True:
        noise = noise / 2 + rng.gauss(0, 2)
        yield (servers - 4) ** 2 + noise


def outcome(status):
    return status.state, status.selected, status.n, status.alternatives


@pytest.mark.parametrize("model", [cost, costs])
def test_the_choice_and_the_counts_are_the_same_anywhere(model, server):
    spec = {"alternatives": [3, 4, 5], "select": SELECT, "seed": 1}
    status = stoprule.run(model, **spec)
    assert (status.state, status.selected, status.received) == ("converged", "4", status.n)
    with ProcessPoolExecutor(2) as pool:
        for place in ({"processes": 2}, {"executor": pool}, {"server": server.url}):
            assert outcome(stoprule.run(model, **spec, **place)) == outcome(status), place


@pytest.mark.parametrize("common", [True, False])
def test_alternatives_share_their_seeds_unless_told_not_to(common):
    seeds = defaultdict(list)

    def model(seed, servers):
        seeds[servers].append(seed)
        return cost(seed, servers)

    select = SELECT | {"common_random_numbers": common}
    status = stoprule.run(model, alternatives={"few": 3, "more": 4}, select=select, seed=1)
    assert status.selected == "more"
    if common:
        assert all(used == Seeds(1).at(range(len(used))) for used in seeds.values())
    else:
        assert len({*seeds[3], *seeds[4]}) == status.received


@pytest.mark.parametrize("common", [True, False])
def test_alternatives_take_turns_and_each_turn_is_reversed(common):
    calls = []

    def model(seed, name):
        calls.append(name)
        return cost(f"{seed} {name}", 4)

    select = SELECT | {"common_random_numbers": common}
    stoprule.run(model, alternatives=list("abc"), select=select, seed=1)
    assert "".join(calls[:30]) == "abccba" * 5


@pytest.mark.parametrize("common", [True, False])
@pytest.mark.parametrize("order", [(1.0, 1.05), (1.05, 1.0)])
def test_a_trend_in_the_machines_speed_does_not_sway_a_timing(order, common):
    calls = itertools.count()

    def timed(seed, cost):
        return cost * (1 + next(calls) / 50) + random.Random(f"{seed} {cost}").gauss(0, 0.05)

    select = {"best": "min", "indifference": 0.04, "common_random_numbers": common}
    status = stoprule.run(timed, alternatives=order, select=select, max_observations=5000, seed=1)
    assert (status.state, status.selected) == ("converged", "1")


@pytest.mark.parametrize("processes", [1, 2])
def test_a_failure_in_mid_turn_names_its_own_seed_and_keeps_the_turns_before_it(processes):
    bad = Seeds(1).at(range(6))[5]

    def model(seed, servers):
        return cost(seed, servers) / ((seed, servers) != (bad, 4))

    with pytest.raises(stoprule.SimulationFailed, match=f"{bad} of the alternative 4") as caught:
        stoprule.run(model, alternatives=[3, 4, 5], select=SELECT, seed=1, processes=processes)
    assert [each.received for each in caught.value.status.alternatives] == [5, 5, 6]


def test_alternatives_with_no_randomness_are_not_taken_for_copies_of_a_generator():
    with ProcessPoolExecutor(2) as pool:
        spec = {"alternatives": range(12), "select": SELECT, "max_observations": 600}
        assert stoprule.run(lambda seed, a: a, executor=pool, **spec).received >= 120


def test_many_alternatives():
    status = stoprule.run(cost, alternatives=range(40), select=SELECT, seed=1)
    assert status.selected == "4"


def test_a_constraint_reads_the_names_of_a_row():
    def day(seed, staff):
        return {"cost": staff, "wait": replication(seed) / staff, "rota": "early"}

    limit = {"column": "wait", "at_most": 3, "indifference": 0.1}
    select = SELECT | {"column": "cost", "subject_to": [limit]}
    status = stoprule.run(day, alternatives=[2, 3, 4, 5], select=select, seed=1)
    assert status.selected == "4"
    for each, staff in zip(status.alternatives, [2, 3, 4, 5], strict=True):
        wait = each.constraints["wait"]
        assert wait.lower < 10 / staff < wait.upper
        assert (wait.lower > 2.9) == (each.state == "infeasible")
    frame = status.to_frame().set_index("alternative")
    assert frame.loc["5", ["difference", "against"]].tolist() == [1, "4"]
    assert frame.loc["2", "mean wait.lower"] == status.alternatives[0].constraints["wait"].lower
    assert re.search("difference +against +mean wait", str(status))


@pytest.mark.parametrize("common", [True, False])
def test_it_shows_the_differences_that_decided_it(common, server):
    def model(seed, servers):
        return 5 * replication(seed) + cost(seed, servers)

    select = SELECT | {"common_random_numbers": common}
    status = stoprule.run(model, alternatives=[3, 4], select=select, seed=1, server=server.url)
    loser, winner = status.alternatives
    assert (winner.state, winner.difference, loser.difference.against) == ("selected", None, "4")
    assert -0.5 <= loser.difference.lower < 1 < loser.difference.upper
    assert loser.interval.lower < winner.interval.upper
    with Client(server.url) as client:
        sent = client.resume(status.id).last.alternatives[0]
    assert sent.difference.lower == loser.difference.lower


def test_a_warm_up_of_replications_is_left_out():
    first = Seeds(1).at(range(2))

    def model(seed, servers):
        return cost(seed, servers) + 1000 * (seed in first and servers == 4)

    spec = {"alternatives": [3, 4], "select": SELECT, "seed": 1, "warmup": 2}
    status = stoprule.run(model, **spec)
    kept = Seeds(1).at(range(2, status.alternatives[1].received))
    assert (status.selected, status.n_warmup) == ("4", 4)
    assert status.estimate == pytest.approx(sum(cost(seed, 4) for seed in kept) / len(kept))
    assert stoprule.run(model, max_observations=4, **spec).estimate is None


def test_a_budget_and_a_run_that_ends():
    spec = {"alternatives": [3, 5], "select": SELECT | {"indifference": 0.01}, "seed": 1}
    assert stoprule.run(cost, max_observations=101, **spec).state == "exhausted"
    assert stoprule.run(lambda seed, a: iter(range(50)), **spec).state == "closed"


def test_a_failure_names_the_alternative():
    with pytest.raises(stoprule.SimulationFailed, match=r"seed \d+ of the alternative 0 raised"):
        stoprule.run(lambda seed, a: 1 / a, alternatives=[1, 0], select=SELECT)


def test_a_sweep_of_selections():
    def model(seed, shift, servers):
        return cost(seed, servers - shift)

    results = stoprule.sweep(model, [0, 1], alternatives=[3, 4, 5], select=SELECT, seed=1)
    assert [status.selected for status in results] == ["4", "5"]


@pytest.mark.parametrize(("threshold", "side"), [(9, "above"), (11, "below")])
def test_a_threshold(threshold, side):
    precision = {"threshold": threshold, "indifference": 0.2}
    assert stoprule.run(replication, precision=precision, seed=1).conclusion == side
