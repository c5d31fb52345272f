"""A generator from outside the model: refused where copies of it repeat each other."""

import random
import sys
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import stats

import stoprule
from stoprule import SimulationFailed
from tests.support.simulators import replication

SPEC = {"precision": {"absolute": 0.1}, "seed": 1}


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2) as executor:
        executor.submit(int).result()  # starts its processes
        yield executor


def closure(rng):
    return lambda seed: rng.random() < 0.3


def notebook(code):
    cells = {"__name__": "__main__", "np": np, "random": random}
    exec(code, cells)
    return cells["model"]


def coin(seed, rng):
    return rng.random() < 0.3


def frozen():
    service = stats.bernoulli(0.3)
    return lambda seed: service.rvs()


def spawning(parent):
    return lambda seed: np.random.default_rng(parent.spawn(1)[0]).random() < 0.3


def run_of_coins(rng):
    def model(seed):
        yield 0
        while True:
            yield rng.random() < 0.3

    return model


CLASS = """
class Shop:
    {}
    def __call__(self, seed): return self.rng.random() < 0.3
model = Shop()
"""
WRONG = {
    "a Generator": ("rng", closure(np.random.default_rng(1))),
    "a RandomState": ("rng", closure(np.random.RandomState(1))),
    "a Random": ("rng", closure(random.Random(1))),
    "a global": ("G", notebook("G = random.Random()\ndef model(seed): return G.random() < 0.3")),
    "a helper's global": (
        "G",
        notebook(
            "G = random.Random()\nf = lambda: [G.random() for _ in 'a']\nmodel = lambda s: f()"
        ),
    ),
    "a default": ("r", notebook("def model(seed, r=random.Random()): return r.random() < 0.3")),
    "a bound method": ("u", notebook("u = random.Random().random\nmodel = lambda s: u() < 0.3")),
    "an attribute": (
        "simulate.rng",
        notebook(CLASS.format("def __init__(self): self.rng = random.Random()")),
    ),
    "a class's attribute": ("simulate.rng", notebook(CLASS.format("rng = random.Random()"))),
    "a partial": (r"simulate\['rng'\]", partial(coin, rng=np.random.default_rng(1))),
    "a frozen distribution": ("service.dist._random_state", frozen()),
    "a parent of generators": ("parent", spawning(np.random.default_rng(1))),
    "a SeedSequence": ("parent", spawning(np.random.SeedSequence(1))),
    "long runs": ("rng", run_of_coins(random.Random(1))),
}


@pytest.mark.parametrize("case", WRONG)
def test_copies_that_repeat_each_other_are_refused_by_name(case, pool):
    name, model = WRONG[case]
    places = [{"executor": pool}]
    if case != "a frozen distribution":  # after a fork it has the global one, which is reseeded
        places.append({"processes": 2})
    for place in places:
        with pytest.raises(SimulationFailed, match=f"generator `{name}`.*make it inside") as caught:
            stoprule.run(model, **SPEC, **place)
        assert caught.value.status.state == "closed"


def test_a_slow_model_is_refused_too(pool, monkeypatch):
    monkeypatch.setattr("stoprule.running.sources.MAX_TASK_OUTPUTS", 1)
    rng = random.Random(1)
    with pytest.raises(SimulationFailed, match="generator `rng`") as caught:
        stoprule.run(lambda seed: replication(seed) + rng.random(), executor=pool, **SPEC)
    assert caught.value.status.n <= 1


def test_a_generator_in_a_point_or_an_alternative(pool):
    plans = {name: {"rng": random.Random(1)} for name in "ab"}
    select = {"best": "min", "indifference": 0.1}
    for call in (
        partial(stoprule.sweep, points=plans.values(), **SPEC),
        partial(stoprule.run, alternatives=plans, select=select),
    ):
        with pytest.raises(SimulationFailed, match=r"generator `argument\['rng'\]`"):
            call(lambda seed, plan: plan["rng"].random() < 0.3, executor=pool)


@pytest.mark.parametrize(("draw", "name"), [("RNG", "RNG"), ("np.random", "numpy.random")])
def test_the_generator_of_a_module_that_each_worker_has(draw, name, monkeypatch):
    module = types.ModuleType("shop")
    monkeypatch.setitem(sys.modules, "shop", module)
    code = "import time, numpy as np\nRNG = np.random.default_rng(1)\n"
    exec(f"{code}def day(): time.sleep(0.002); return {draw}.random() < 0.3", vars(module))
    model = notebook("import shop\ndef model(seed): return shop.day()")
    with ProcessPoolExecutor(2) as forked, pytest.raises(SimulationFailed, match=f"`{name}`"):
        stoprule.run(model, executor=forked, precision={"absolute": 0.01})


def reseeding(rng):
    def model(seed):
        rng.seed(seed)
        return rng.random()

    return model


def reseeding_run(rng):
    def model(seed):
        rng.seed(seed)
        while True:
            yield rng.random()

    return model


def fixed_layout():
    rng, layout = random.Random(1), []

    def model(seed):
        layout[:] = layout or [rng.random()]
        return layout[0] + random.Random(seed).random()

    return model


def with_its_own_state():
    service = stats.uniform()
    return lambda seed: service.rvs(random_state=seed)


RIGHT = {
    "it reseeds a Random": reseeding(random.Random()),
    "it reseeds a RandomState": reseeding(np.random.RandomState()),
    "it reseeds the global one": notebook(
        "model = lambda s: np.random.seed(s) or np.random.rand()"
    ),
    "it never draws from it": partial(lambda seed, rng: seed % 2, rng=np.random.default_rng()),
    "it draws once, for a layout": fixed_layout(),
    "it gives a distribution its seed": with_its_own_state(),
}


@pytest.mark.parametrize("case", RIGHT)
def test_a_right_model_gives_what_it_gives_alone(case, pool):
    places = [{"executor": pool}, {"processes": 2}, {}]
    statuses = [stoprule.run(RIGHT[case], **SPEC, **place) for place in places]
    assert [(s.state, s.interval) for s in statuses] == [("converged", statuses[-1].interval)] * 3


def test_long_runs_that_reseed_a_generator_are_not_disturbed(pool):
    own = stoprule.run(lambda s: iter(random.Random(s).random, None), processes=2, **SPEC)
    for place in ({"executor": pool}, {"processes": 2}):
        assert (
            stoprule.run(reseeding_run(random.Random()), **SPEC, **place).interval == own.interval
        )


@pytest.mark.parametrize("rng", [random.Random(), random.SystemRandom()])
def test_a_generator_that_the_system_seeds_repeats_nothing(rng):
    model = lambda seed: rng.seed() or rng.random()  # noqa: E731
    assert stoprule.run(model, processes=2, max_observations=50).n == 50


@pytest.mark.parametrize(
    ("rng", "name"), [(random, "random"), (np.random, "numpy.random"), (random.Random(), "rng")]
)
def test_threads_that_share_a_generator_are_warned_once(rng, name):
    with ThreadPoolExecutor(2) as threads, pytest.warns(UserWarning, match=f"`{name}`") as caught:
        stoprule.run(reseeding(rng), executor=threads, **SPEC)
    assert [warning.filename for warning in caught] == [__file__]
    with ThreadPoolExecutor(1) as thread:
        assert stoprule.run(reseeding(rng), executor=thread, **SPEC).state == "converged"
