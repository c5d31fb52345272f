"""Logs that are read by a pattern."""

import re

import pytest

from stoprule.readers.errors import TableError
from tests.support.tables import read

LOG = 'seed=4 "x\n10:01 site=a wait=1.5\nsaving\n10:02 site=b wait=2D1\n10:03 site=a wait=NaN\n'
WAIT = re.compile(r"wait=(\S+)")


@pytest.mark.parametrize("step", [None, 1])
def test_other_lines_are_skipped_and_listed(step):
    result = read(LOG + "wait=3.", match=(WAIT,), skip_missing=True, step=step)
    assert (result.values, result.lines) == ([1.5, 20], [2, 4])
    assert "lines 1, 3 as not matching; line 5 for missing values; line 6 as half" in result.said


def test_named_groups_are_columns():
    pattern = re.compile(r"site=(?P<site>\w+) wait=(?P<wait>\S+)")
    assert read(LOG, "wait", match=(pattern,), where=(("site", "b"),)).values == [20]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        (r"wait=(\S+)", "Line 5: .* is missing"),
        (r"site=(\S+)", "Line 2: 'a' is not a number"),
        (r"queue=(\S+)", "No line gave a value"),
        (r"(\d+):(\d+)", "columns 1, 2, and one is needed"),
    ],
)
def test_a_refusal_names_its_cause(pattern, message):
    with pytest.raises(TableError, match=message):
        read(LOG, match=(re.compile(pattern),))


BOTH = (re.compile(r"B=(?P<b>\S+)"), re.compile(r"A=(?P<a>\S+)"))


@pytest.mark.parametrize("step", [None, 1])
def test_several_patterns_give_the_columns_of_one_row(step):
    result = read(
        "A=1\nsaving\nB=2\nB=4 A=3\nA=5\nB=6\n", match=BOTH, any_width=True, step=step, width=2
    )
    assert (result.values, result.lines) == ([[2, 1], [4, 3], [6, 5]], [1, 4, 5])
    assert result.notes.names == ["b", "a"]


@pytest.mark.parametrize(
    ("log", "line", "absent"),
    [
        ("A=1 B=2 A=0 A=3 B=4", 3, "B"),
        ("A=1 B=2 B=0 A=3 B=4", 3, "A"),
        ("A=0 A=1 B=2 A=3 B=4", 1, "B"),
        ("A=1 B=2 A=3 B=4 A=0", 5, "B"),
    ],
)
def test_a_lost_line_does_not_pair_the_values_of_different_rows(log, line, absent):
    log = log.replace(" ", "\n") + "\n"
    with pytest.raises(TableError, match=f"Line {line} starts a row .* no match of '{absent}="):
        read(log, "a", "b", match=BOTH)
    assert read(log, "a", "b", match=BOTH, skip_missing=True).values == [[1, 2], [3, 4]]
