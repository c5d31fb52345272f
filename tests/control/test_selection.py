"""A selection's life: rounds, answers in any order, storage, the budget, and reopening."""

import tracemalloc
from functools import cache

import numpy as np
import pytest

from benchmarks.processes import ar1
from stoprule import InvalidBatch, InvalidSpec, OffsetConflict
from stoprule.control.engine import Engine
from stoprule.control.spec import parse_reopen, parse_spec
from stoprule.rules.registry import SELECTIONS
from stoprule.store.codec import decode, encode

WAYS = [(*use, common) for use in sorted(SELECTIONS) for common in (True, False)]
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: "-".join(map(str, way)))
AUTO, STEADY = ("auto", "independent", True), ("auto", "steady_state", True)


def spec_of(way=AUTO, k=4, best="min", unit=1.0, **fields):
    method, sampling, common = way
    delta = unit * (0.25 if sampling == "independent" else 0.03)
    return {
        "alternatives": [f"plan {place}" for place in range(k)],
        "select": {"best": best, "indifference": delta, "common_random_numbers": common},
        "method": method,
        "sampling": sampling,
        **fields,
    }


@cache
def table(sampling="independent", k=4):
    rng, steady = np.random.default_rng(1), sampling == "steady_state"
    count, step = (150_000, 0.03) if steady else (1500, 0.3)
    noise = np.array([ar1(0.5 * steady, 0)(rng)(count) for _ in range(k + 1)])
    return step * np.roll(np.arange(k), 1)[:, None] + noise[1:] + 0.5 * noise[0]


class Stored:
    """An engine that is saved after each call and loaded again, as a server's may be."""

    def __init__(self, fields):
        self.spec, self.head, self.states, self.kept = parse_spec(fields), None, {}, []

    def stream(self, name):
        return decode(self.states[name]) if name in self.states else None

    def streams(self):
        return [(name, decode(state)) for name, state in self.states.items()]

    def chunks(self, stream, column, start, stop):
        own = [chunk for chunk in self.kept if (chunk.stream, chunk.column) == (stream, column)]
        return [(c.start, c.values) for c in own if start - len(c.values) < c.start < stop]

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            engine = Engine(self.spec, self.head and decode(self.head), self)
            result = getattr(engine, name)(*arguments, **keywords)
            if changes := engine.take_changes():
                self.spec, self.head = engine.spec, encode(changes.head)
                self.states |= {name: encode(state) for name, state in changes.streams.items()}
                self.kept += changes.chunks
            return result

        return call


def start(way=AUTO, **fields):
    return Engine(parse_spec(spec_of(way, **fields)))


def send(engine, x, place, offset, count):
    values = x[place, offset : offset + count]
    return engine.update(values, offset=offset, alternative=f"plan {place}")


def asked(status):
    return [(int(each.alternative[5:]), each.offset, each.count) for each in status.requests]


def finish(engine, x):
    status = engine.status()
    while status.decision == "continue":
        for request in asked(status):
            status = send(engine, x, *request)
    return status


def outcome(status):
    shown = [each.model_dump(exclude={"received"}) for each in status.alternatives]
    return status.state, status.selected, status.n, status.diagnostics, shown


def choice(status):
    return status.selected, [(each.received, each.state) for each in status.alternatives]


@cache
def reference(way):
    status = finish(start(way), table(way[1]))
    assert (status.selected, status.n) == ("plan 1", status.received)
    assert status.diagnostics["rounds"] > 2
    return status


@every_way
def test_pieces_out_of_order_twice_and_through_storage_change_nothing(way):
    engine, x, rng = Stored(spec_of(way)), table(way[1]), np.random.default_rng(0)
    while (status := engine.status()).decision == "continue":
        place, offset, count = asked(status)[rng.integers(len(status.requests))]
        skipped = rng.integers(count) if way[1] == "independent" else 0
        piece = (
            place,
            offset + skipped,
            rng.integers((count - skipped + 1) // 2, count - skipped + 1),
        )
        assert not send(engine, x, *piece).duplicate
        if rng.random() < 0.3:
            assert send(engine, x, *piece).duplicate
    assert outcome(status) == outcome(reference(way))
    assert status.received == status.n


@every_way
def test_sending_ahead_of_the_requests_changes_nothing(way):
    engine, x = Stored(spec_of(way)), table(way[1])
    size = x.shape[1] // 20
    for offset in range(0, x.shape[1], size):
        for place in range(4):
            send(engine, x, place, offset, size)
    assert outcome(engine.status()) == outcome(reference(way))


@every_way
def test_a_shift_a_change_of_sign_and_a_change_of_unit_change_nothing(way):
    x, expected = table(way[1]), choice(reference(way))
    assert choice(finish(start(way), x + 1e9)) == expected
    assert choice(finish(start(way, best="max"), -x)) == expected
    for unit in (2.0**-800, 2.0**800):
        assert choice(finish(start(way, unit=unit), unit * x)) == expected


@every_way
def test_the_largest_values_give_a_valid_status(way):
    x = 1e300 * np.sign(table(way[1]))
    status = finish(start(way, max_observations=x.shape[1] // 5), x)
    assert status.state == "exhausted"
    assert "NaN" not in str(status.model_dump()).replace("nan", "NaN").replace("inf,", "NaN")


def test_requests_shrink_around_what_has_come():
    engine, x = start(k=2), table()
    assert (asked(engine.status()), engine.status().reason) == ([(0, 0, 10), (1, 0, 10)], "no_data")
    status = send(engine, x, 0, 4, 3)
    assert asked(status) == [(0, 0, 4), (0, 7, 3), (1, 0, 10)]
    assert (status.received, status.n_remaining, status.next_offset) == (3, 17, 0)
    assert (status.reason, status.n) == ("selecting", 0)
    status = send(engine, x, 0, 0, 6)
    assert (asked(status), status.received, status.next_offset) == ([(0, 7, 3), (1, 0, 10)], 7, 7)
    assert (status.duplicate, send(engine, x, 0, 2, 4).duplicate) == (False, True)
    assert engine.update([], alternative="plan 0").next_offset == 7


@pytest.mark.parametrize(
    ("batch", "error", "message"),
    [
        ({"alternative": None}, InvalidBatch, "name the one that was simulated: 'plan 0', "),
        ({"alternative": "plan 9"}, InvalidBatch, "not 'plan 9'"),
        ({"alternative": 0}, InvalidBatch, "a name is text"),
        ({"stream": "a"}, InvalidBatch, "stream: a selection has none"),
        ({"iteration": 0}, InvalidBatch, "iteration: a selection has none"),
        ({"values": [[1, 2]]}, InvalidBatch, "must be one number"),
        ({"offset": 10}, OffsetConflict, "none from 10 on has been asked for"),
        ({"offset": 1}, OffsetConflict, "Replication 1 of alternative 'plan 0' has come before"),
        ({"offset": 4}, OffsetConflict, "Replication 5 of alternative 'plan 0' has come before"),
    ],
)
def test_a_bad_batch_changes_nothing(batch, error, message):
    engine = start()
    send(engine, table(), 0, 0, 3), send(engine, table(), 0, 5, 1)
    before, _ = engine.status(), engine.take_changes()
    with pytest.raises(error, match=message):
        engine.update(**{"values": [7.0, 7.0], "alternative": "plan 0"} | batch)
    assert (engine.status(), engine.take_changes()) == (before, None)


def test_a_run_must_come_in_order_and_other_sessions_have_no_alternatives():
    with pytest.raises(OffsetConflict, match="Send from offset 0"):
        send(start(STEADY), table(), 0, 5, 1)
    with pytest.raises(InvalidBatch, match="no alternatives"):
        Engine(parse_spec({})).update([1.0], alternative="a")


def test_an_answer_after_the_stop_is_not_counted():
    engine = start()
    stop = finish(engine, table())
    assert send(engine, table(), 0, 0, 5).duplicate
    for offset in (0, stop.alternatives[0].received, 1000):
        late = engine.update([7.0], offset=offset, alternative="plan 0")
        assert [warning.code for warning in late.warnings] == ["not_counted"]
    assert engine.status() == stop.model_copy(update={"next_offset": None})


@every_way
def test_the_budget_is_spent_exactly_and_leaves_a_set_that_holds_the_best(way):
    x, budget = table(way[1]), reference(way).n * 3 // 4
    engine = Stored(spec_of(way, max_observations=budget))
    status = finish(engine, x)
    assert (status.reason, status.received, status.selected) == ("budget_exhausted", budget, None)
    assert (status.alternatives[1].state, status.requests) == ("contending", [])
    assert "'plan 1'" in status.message
    assert engine.reopen(parse_reopen({"max_observations": None})).requests
    assert finish(engine, x).selected == "plan 1"


def test_a_budget_that_is_lowered_in_mid_round_or_below_the_first_is_kept():
    engine = start()
    send(engine, table(), 0, 0, 10)
    engine.reopen(parse_reopen({"max_observations": 12}))
    status = finish(engine, table())
    assert (status.state, status.received) == ("exhausted", 12)
    assert {each.state for each in status.alternatives} == {"contending"}


def test_one_alternative_cannot_be_sent_without_end():
    engine = start(max_observations=100)
    send(engine, table(), 0, 0, 100)
    with pytest.raises(InvalidBatch, match="alone has had the whole budget"):
        send(engine, table(), 0, 100, 1)


def test_the_least_run_is_shared_out():
    assert asked(start(min_observations=202).status()) == [(place, 0, 51) for place in range(4)]


@pytest.mark.parametrize("way", [AUTO, STEADY])
def test_a_smaller_indifference_reuses_the_data(way):
    engine, x = Stored(spec_of(way, unit=8.0)), table(way[1])
    coarse, select = finish(engine, x), spec_of(way)["select"]
    status = engine.reopen(parse_reopen({"select": select}))
    assert (status.state, status.selected, status.received) == ("running", None, coarse.received)
    assert all(offset == coarse.alternatives[at].received for at, offset, _ in asked(status))
    assert finish(engine, x).selected == "plan 1"
    assert engine.reopen(parse_reopen({"select": {"indifference": 9}})).selected == "plan 1"
    with pytest.raises(InvalidSpec, match=r"select\.best: cannot change"):
        engine.reopen(parse_reopen({"select": select | {"best": "max"}}))


@pytest.mark.parametrize("way", [AUTO, STEADY, ("kn", "independent", True)])
@pytest.mark.parametrize("counts", [(0, 0, 0, 0), (1, 0, 0, 0), (3, 2, 1, 30)])
def test_closing_early_reports_what_came_and_a_reopening_goes_on(way, counts):
    engine, x = Stored(spec_of(way)), table(way[1])
    for place, count in enumerate(counts):
        send(engine, x, place, 0, count)
    status = engine.close()
    assert (status.state, status.n, status.requests) == ("closed", sum(counts), [])
    for shown, count, row in zip(status.alternatives, counts, x, strict=True):
        assert shown.estimate == (pytest.approx(row[:count].mean()) if count else None)
    engine.reopen(parse_reopen({}))
    assert finish(engine, x).selected == "plan 1"


@pytest.mark.parametrize("way", [AUTO, STEADY, ("kn", "independent", True)])
def test_each_alternative_has_a_history_and_a_path(way):
    engine, x = start(way), table(way[1])
    status = finish(engine, x)
    for place, (shown, stream) in enumerate(
        zip(status.alternatives, engine.streams(), strict=True)
    ):
        checks = [check for (at, _), check in engine.checks.items() if at == place]
        assert len(checks) < 30
        assert (checks[-1].n, checks[-1].reason) == (shown.received, shown.state)
        assert checks[-1].estimate == shown.estimate == stream.mean
        kept = x[place, stream.n_warmup : shown.received]
        assert shown.estimate == pytest.approx(kept.mean())
        path = engine.path(shown.name)
        assert (path.stream, path.n[-1]) == (shown.name, shown.received)
    assert status.summary.max == x[1, : status.alternatives[1].received].max()
    assert status.interval == status.alternatives[1].interval


def test_among_many_a_batch_in_mid_round_reads_and_writes_little():
    engine, x = Stored(spec_of(k=100)), table(k=100)
    status = send(engine, x, 50, 0, 10)
    assert (status.alternatives, len(status.requests), status.n_remaining) == (None, 32, 990)
    assert len(engine.status().requests) == 99
    status = finish(engine, x)
    assert outcome(status) == outcome(finish(start(k=100), x))
    assert (status.selected, len(engine.head) < 2000) == ("plan 1", True)


BOUND = {"column": "b", "at_most": 1}


@pytest.mark.parametrize(
    ("fields", "select", "message"),
    [
        ({"alternatives": ["a"]}, {}, "alternatives: list should have at least 2"),
        ({"alternatives": list(map(str, range(1001)))}, {}, "at most 1000"),
        ({"alternatives": ["a", "a"]}, {}, "each name must be different"),
        ({"alternatives": None}, {}, "select: name the alternatives"),
        ({"select": None}, {}, "give select too"),
        ({"precision": {"relative": 0.1}}, {}, "takes only a confidence"),
        ({"estimand": {"type": "quantile", "p": 0.5}}, {}, "compares means"),
        ({"targets": [{}]}, {}, "targets: a selection does not take it"),
        ({"warmup": {"time": 5}}, {}, "warmup: a selection has no clock"),
        ({"period": 5}, {}, "period: only steady-state"),
        ({"method": "batch_means"}, {}, "use method auto or kn or kn_plus_plus"),
        ({"max_observations": 7}, {}, "give at least 8"),
        ({"columns": ["a", "b"]}, {}, r"select\.column: say which"),
        ({"columns": ["a"]}, {"column": "c"}, "'c' is not one of the columns"),
        ({}, {"subject_to": [BOUND]}, r"subject_to\[0\]\.column: name the values"),
        ({}, {"subject_to": [BOUND | {"at_least": 0}]}, "give one of at_most and at_least"),
        ({}, {"indifference": 0}, r"select\.indifference: should be greater than 0"),
    ],
)
def test_a_bad_spec_names_its_fault(fields, select, message):
    spec = spec_of()
    spec["select"] |= select
    with pytest.raises(InvalidSpec, match=message):
        parse_spec(spec | fields)


def test_a_replication_far_ahead_costs_only_what_it_holds():
    engine = Stored(spec_of(k=2, min_observations=40_000_000))
    tracemalloc.start()
    status = engine.update([1.5], offset=19_000_000, alternative="plan 0")
    again = engine.update([1.5], offset=19_000_000, alternative="plan 0")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert asked(status)[:2] == [(0, 0, 19_000_000), (0, 19_000_001, 999_999)]
    assert again.duplicate
    assert peak < 1 << 20
    assert sum(map(len, [engine.head, *engine.states.values()])) < 2000


def test_a_batch_ahead_does_not_rewrite_those_before_it():
    engine, x = Stored(spec_of(k=2, min_observations=200_000)), np.tile(table()[:2], 67)
    for offset in range(95_000, 0, -5000):
        send(engine, x, 0, offset, 6000)
        assert len(engine.states["0"]) < 10_000
    with pytest.raises(OffsetConflict, match=r"Replication 50000 .* other values"):
        engine.update([99.0], offset=50_000, alternative="plan 0")
    assert send(engine, x, 0, 0, 5000).next_offset == 100_500
    status = send(engine, x, 1, 0, 100_000)
    assert status.alternatives[0].estimate == pytest.approx(x[0, :100_000].mean(), rel=1e-12)
