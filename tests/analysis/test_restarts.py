"""Rows that a restart repeats."""

import numpy as np
import pytest

from stoprule import analyze
from stoprule.analysis.restarts import RestartFilter
from stoprule.readers.notes import Notes
from stoprule.readers.options import RowBlock
from tests.support.commands import status_of, write


@pytest.mark.parametrize("size", [1, 3, 100])
@pytest.mark.parametrize(
    ("times", "kept"),
    [
        ([0, 1, 2, 3, 1, 2, 3, 4, 2, 5], [0, 1, 2, 3, 4, 5]),
        ([0, 1, 1, 2.5, 1, 1, 2.5, 2.5, 3, 3], [0, 1, 1, 2.5, 3, 3]),
        ([*range(12), 11, 12, 12, 13], list(range(14))),
        ([0, 0, *range(1, 13), 12], [0, 0, *range(1, 13), 12]),
        ([0.5, *range(1, 13), 12], [0.5, *range(1, 13), 12]),
    ],
    ids=["steps", "events", "a step twice", "ties from the start", "uneven ties"],
)
def test_repeats_are_skipped_and_simultaneous_events_kept(times, kept, size):
    rows = RowBlock(np.c_[np.ones(len(times)), times], np.arange(len(times)) + 1)
    notes = Notes()
    restarts = RestartFilter(1, notes)
    parts = [restarts.keep(rows.part(at, at + size)) for at in range(0, len(times), size)]
    assert RowBlock.join([*parts, restarts.rest()]).values[:, 1].tolist() == kept
    assert sum(lines.count for lines in notes.skipped.values()) == len(times) - len(kept)


@pytest.mark.parametrize("goal", [{}, {"precision": {"relative": 1e-9}}])
@pytest.mark.parametrize("copies", [[2] * 15, [2] * 300, [2] + [1] * 299, [1, 1, 3] * 100])
def test_rows_that_are_written_twice_from_the_start_count_once(copies, goal):
    once = np.random.default_rng(1).integers(0, 99, (len(copies), 2))
    table = {
        "run": np.tile([0, 1], sum(copies)),
        "step": np.repeat(range(len(copies)), copies).repeat(2) / 10,
        "x": np.repeat(once, copies, axis=0).ravel(),
    }
    status = analyze(table, by="run", clock="step", **goal)
    assert (status.received, status.summary.mean) == (once.size, pytest.approx(once.mean()))


def test_rows_that_are_held_back_are_not_lost(tmp_path):
    rows = [[run, step // 2, run + step // 2] for run in range(3) for step in range(6)]
    flags = [write(tmp_path / "runs.csv", rows, "run,step,x"), "--clock", "step", "--by", "run"]
    assert status_of("watch", *flags)["received"] == status_of("analyze", *flags)["received"] == 18
    status = status_of("watch", *flags, "--per-run", "--warmup", 0)
    assert (status["received"], status["estimate"]) == (3, 2)
