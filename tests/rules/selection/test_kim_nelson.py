import numpy as np
import pytest

from benchmarks.selection_cases import answer
from stoprule import Controller, InvalidSpec
from tests.support.worked.kim_nelson import by_the_paper


def session(k, method, delta=0.5, **select):
    return Controller(
        alternatives=[str(place) for place in range(k)],
        select={"best": "max", "indifference": delta, **select},
        sampling="independent",
        method=method,
    )


def data(seed, k):
    rng = np.random.default_rng(seed)
    noise = rng.uniform(0.5, 1.2, (k, 1)) * rng.standard_normal((k, 3000))
    return rng.normal(0, 0.4, (k, 1)) + noise + rng.standard_normal(3000)


def reader(x):
    return lambda place, offset, count: x[place, offset : offset + count]


@pytest.mark.parametrize(
    ("name", "first_stage", "common"),
    [("kn", 20, True), ("kn", 8, False), ("kn_plus_plus", 10, True), ("kn_plus_plus", 5, False)],
)
def test_the_choice_and_the_counts_are_the_papers(name, first_stage, common):
    for seed in range(12):
        k, update = 2 + seed % 5, name == "kn_plus_plus"
        x = data(seed, k)
        choice, counts = by_the_paper(x, 0.5, 0.05, first_stage, update, update and not common)
        method = {"name": name, "first_stage": first_stage}
        status = answer(session(k, method, common_random_numbers=common), reader(x))
        assert status.selected == str(choice)
        for shown, count in zip(status.alternatives, counts, strict=True):
            assert count <= shown.received <= count + (count // 64 if count > 128 else 0)


@pytest.mark.parametrize("name", ["kn", "kn_plus_plus"])
def test_a_reopened_session_starts_again_on_the_same_data_and_rounds_grow(name):
    x = data(3, 3)
    x -= x.mean(axis=1, keepdims=True)
    controller = session(3, {"name": name, "first_stage": 20})
    answer(controller, reader(x))
    controller.reopen(select={"indifference": 0.12})
    status = answer(controller, reader(x))
    choice, counts = by_the_paper(x, 0.12, 0.05, 20, name == "kn_plus_plus")
    assert max(counts) > 200
    assert status.selected == str(choice)
    assert sum(counts) <= status.received <= 1.02 * sum(counts)


@pytest.mark.parametrize("name", ["kn", "kn_plus_plus"])
def test_ties_end_when_the_regions_close(name):
    x = np.array([[1.0], [2.0], [2.0]]).repeat(50, axis=1)
    assert answer(session(3, name), reader(x)).selected == "1"


def test_what_the_papers_lack_is_refused():
    constraint = {"column": "b", "at_most": 1}
    select = {"best": "min", "indifference": 1}
    spec = {"alternatives": ["x", "y"], "select": select, "method": "kn"}
    with pytest.raises(InvalidSpec, match="use method auto, or sampling independent"):
        Controller(**spec)
    spec |= {"sampling": "independent", "columns": ["a", "b"]}
    with pytest.raises(InvalidSpec, match="subject_to: method kn takes none"):
        Controller(**spec | {"select": select | {"subject_to": [constraint]}})
    with pytest.raises(InvalidSpec, match="alternatives and select"):
        Controller(method="kn", sampling="independent")
