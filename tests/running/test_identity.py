"""Which changes make a model another one, for its store."""

import os
import subprocess
import sys

import pytest

from stoprule.running.csv_store.identity import fingerprint, remember

SCRIPT = """
import argparse, dataclasses, functools, logging, pathlib, random, threading
from os import environ
import numpy as np, pandas as pd, scipy.stats

args = argparse.Namespace(beds=3, hours=1)
PARAMETERS = {"rate": 0.8, "wards": {"a", "b", "c"}, "file": pathlib.Path("2024.csv")}
DEMAND, TABLE = np.arange(2000.0), pd.DataFrame({"x": [1, 2], "y": ["p", "q"]})
SERVICE, LOG, LOCK = scipy.stats.expon(scale=2), logging.getLogger("m"), threading.Lock()
unused, trace, calls, noise = 1, [], 0, random.Random()

@dataclasses.dataclass
class Plan:
    nurses: int = 2

class Ward:
    shift = 8
    def __init__(self, plan): self.plan = plan
    @property
    def staff(self): return self.plan.nurses * 11
    @staticmethod
    def rest(): return 12

@functools.cache
def helper(x): return x + 13

def day(seed, plan, warm_up=14):
    "A day."
    global calls
    calls += 1
    trace.append(seed)  # for a plot
    used = args.beds, PARAMETERS, DEMAND, TABLE, SERVICE, LOG, LOCK, noise, plan.unused
    environ, dict(early=1, late=2)
    return sum(helper(each * 15) for each in (Ward(plan).staff, Ward.rest()))

model = functools.partial(day, plan=Plan(nurses=16))
"""


def of(script):
    scope = {"__name__": "__main__"}
    exec(script, scope)
    return fingerprint(scope["model"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("beds=3", "beds=4"),
        ('"rate": 0.8', '"rate": 0.81'),
        ('"c"}', '"d"}'),
        ("2024", "2025"),
        ("np.arange(2000.0)", "np.where(np.arange(2000) == 999, 0, np.arange(2000.0))"),
        ('"q"]', '"r"]'),
        ("scale=2", "scale=3"),
        ("expon", "norm"),
        ("shift = 8", "shift = 9"),
        ("* 11", "+ 11"),
        ("return 12", "return 0"),
        ("+ 13", "+ 0"),
        ("=14", "=0"),
        ("* 15", "* 0"),
        ("=16", "=0"),
        ("early=1, late=2", "late=1, early=2"),
    ],
)
def test_a_change_to_what_it_reaches(old, new):
    assert SCRIPT.count(old) == 1
    assert of(SCRIPT.replace(old, new)) != of(SCRIPT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("hours=1", "hours=2"),
        ("1, [], 0", "2, [5], 7"),
        ("A day.", "Another day."),
        ("  # for a plot", "\n\n    # for later"),
        ("import argparse", "\n\nimport argparse"),
    ],
)
def test_a_change_that_cannot_matter(old, new):
    assert SCRIPT.count(old) == 1
    assert of(SCRIPT.replace(old, new)) == of(SCRIPT)


def test_it_is_the_same_in_another_process():
    code = f"{SCRIPT}\nfrom {fingerprint.__module__} import *\nprint(fingerprint(model))"
    assert subprocess.check_output(
        [sys.executable, "-c", code], text=True, env=os.environ | {"JOB": "7"}
    ).strip() == of(SCRIPT)


def test_a_module_of_the_users_counts_however_it_is_imported(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    found = set()
    for script in ("import ward\ndef model(): ward.RATE", "def model():\n import ward"):
        for rate in ("1", "22"):
            (tmp_path / "ward.py").write_text(f"RATE = {rate}")
            found.add(of(script))
            sys.modules.pop("ward", None)
    assert len(found) == 4


def test_a_model_that_changes_itself_by_running_stays_the_same():
    cache = {}

    def model(seed):
        cache[seed] = 1

    before = fingerprint(model)
    model(1)
    remember(model, before)
    assert fingerprint(model) == before
    cache["rate"] = 2
    assert fingerprint(model) != before


def test_a_cycle_and_a_long_chain():
    chain = cycle = []
    for _ in range(5000):
        chain = [chain]
    cycle.insert(0, cycle)
    assert fingerprint(chain) != fingerprint(cycle)


def test_an_object_that_cannot_be_read_counts_by_its_type():
    class OnDevice:
        def __array__(self, *arguments, **options):
            raise TypeError("copy it to the host first")

    assert fingerprint(OnDevice()) == fingerprint(OnDevice()) != fingerprint(None)
