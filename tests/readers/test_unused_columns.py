"""The warnings about columns that are not read."""

import numpy as np
import pytest

from tests.support.tables import read

N = 600
RANDOM = np.random.default_rng(1)
RESTARTED = np.r_[0:400, 300:500]


def warned(name, column, **options):
    text = f"{name},x\n" + "".join(f"{cell},1.5\n" for cell in column)
    return read(text, "x", **options).notes.late_warnings()


@pytest.mark.parametrize(
    ("name", "column", "code"),
    [
        ("replication", np.sort(RANDOM.integers(0, 10, N)), "unused_label"),
        ("Chain_ID", RANDOM.integers(0, 4, N), "unused_label"),
        ("k", np.arange(N) // 50, "unused_label"),
        ("k", np.arange(N) % 4, "unused_label"),
        ("site", ["nörd"] * 300 + ["south"] * 300, "unused_label"),
        ("step", RESTARTED, "clock_goes_back"),
        ("k", RESTARTED / 10, "clock_goes_back"),
        ("Time (s)", np.cumsum(RANDOM.random(N))[RESTARTED], "clock_goes_back"),
        ("replication", np.arange(N), None),
        ("seed", [7] * N, None),
        ("time", RANDOM.exponential(size=N), None),
        ("time", np.cumsum(RANDOM.integers(0, 2, N)), None),
        ("day", np.arange(N) // 50, None),
        ("queue", abs(np.cumsum(RANDOM.choice([-1, 1], N))), None),
        ("served", np.cumsum(RANDOM.random(N) < 0.02), None),
        ("heat", 1 - np.exp(-np.arange(N) / 50) + RANDOM.normal(0, 1e-3, N), None),
        ("cwnd", np.r_[1:64, 32:90, 45:70, 35:200, 100:150], None),
        ("cwnd", np.r_[1:64, 32:64, 32:64, 32:64], None),
        ("age", np.r_[0:64, 0:30, 0:90, 0:50], None),
        ("k", np.r_[0:200, 0:200, 0:150] / 10, "clock_goes_back"),
        ("k", np.r_[0:200, 150:300, 250:400], "clock_goes_back"),
    ],
    ids=range(21),
)
def test_labels_and_clocks_are_told_from_data(name, column, code):
    assert list(warned(name, column)) == [code] * bool(code)


def test_a_column_that_is_used_draws_no_warning():
    runs = np.arange(N) // 50
    assert warned("run", runs, by=("run",)) == warned("run", runs, where=(("run", "3"),)) == {}


def test_a_clock_is_followed_within_each_run():
    def table(second):
        rows = [f"a,{step},1\n" for step in range(N)] + [f"b,{step},1\n" for step in second]
        return read("run,step,x\n" + "".join(rows), "x", by=("run",)).notes.late_warnings()

    assert table(range(N)) == {}
    assert "gone back by line 1002" in table(RESTARTED)["clock_goes_back"]


def test_a_long_table_is_sampled_the_same_in_any_blocks():
    steps = np.r_[0:700_000, 699_000:700_000]
    text = "step,x\n" + ",1\n".join(map(str, steps.tolist())) + ",1\n"
    first, second = (
        read(text, "x", step=step).notes.late_warnings() for step in (300_007, 1 << 20)
    )
    assert first == second
    assert "--clock step" in first["clock_goes_back"]
