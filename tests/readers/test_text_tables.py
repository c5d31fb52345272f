"""Finding the table and its column, and accounting for every other line."""

import re

import numpy as np
import pytest

from stoprule.readers import table_search
from stoprule.readers.errors import TableError
from stoprule.readers.formats import read_rows
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions
from tests.support.tables import read

PROSE = """\
Name:   Beam (measured in 1969)

Data:   1    Response  : y
        0    Predictors
        3    Observations

Certified mean    ybar:  2.0
Certified sd (n-1)   s:  1.0

Data: Y
-------
   1
   2
   3
"""
DECOY = """\
"Experiment results (version 6.1.0)"
"01/02/2024 16:40:27"
"min-x","max-x","min-y"
"0","149","0"
"[run]","q","width"
"1","0","10.5"
"2","0.25","20.5"
"3","0.0","30.5"
"""
GRACE = """\
# made by a program
@    xaxis  label "Time (ps)"
@ legend 0.78, 0.8
@ s0 legend "dH/dl"
@ s1 legend "pV (kJ/mol)"
0.0 1.5 7
5.0 2.5 8
"""
TWO = "step energy\n1 1.5\n2 2.5\nLoop time of 3.2 s\n\nstep energy\n1 10.5\n2 20.5\n3 30.5\n"

both_ways = pytest.mark.parametrize("way", [{}, {"step": 1, "live": True}], ids=["file", "drip"])


@both_ways
def test_prose_with_numbers_in_it_is_skipped_and_listed(way):
    result = read(PROSE, **way)
    assert result.values == [1, 2, 3]
    assert "Using column 1 ('Data: Y'). Skipped lines 1-9 as text" in result.said


@both_ways
def test_a_decoy_header_is_passed_and_where_compares_numbers(way):
    assert read(DECOY, "width", **way).values == [10.5, 20.5, 30.5]
    result = read(DECOY, "3", where=(("q", "0"),), **way)
    assert result.values == [10.5, 30.5]
    assert "left out by --where: 1" in result.said


def test_where_takes_alternatives_in_a_column_and_all_columns_together():
    text = "site,seed,x\na,9007199254740993,1\nb,9007199254740993,2\nc,1,3\na,9007199254740992,4\n"
    where = (("site", "a"), ("site", "b"), ("seed", "9007199254740993"))
    assert read(text, where=where).values == [1, 2]


def test_where_tells_of_near_matches_and_of_no_match():
    text = "site,x\nbase,1\nBase,2\npeak,3\n"
    assert "'Base', which nearly matches" in read(text, where=(("site", "base"),)).said
    with pytest.raises(TableError, match="column 1 holds 'base', 'Base', 'peak'"):
        read(text, where=(("site", "low"),))


@pytest.mark.parametrize("cell", ["NA", "", "about 0"])
def test_where_tells_of_rows_that_it_could_not_judge(cell):
    result = read(f"run,q,x\n1,0,1\n2,{cell},2\n3,0,3\n4,1,4\n", "x", where=(("q", "0"),))
    assert (result.values, list(result.notes.warnings)) == ([1, 3], ["unknown_match"])


def test_grace_legends_name_the_columns():
    assert read(GRACE, "pV (kJ/mol)", "Time (ps)").values == [[7, 0], [8, 5]]
    assert "Using column 2 ('dH/dl')" in read(GRACE, "2").said


@pytest.mark.parametrize(
    "text",
    [
        '"","x"\n"1",0.5\n"2",1.5\n',
        ",0\n0,0.5\n1,1.5\n",
        "when,x\n2024-01-01 10:00,0.5\n2024-01-01 11:00,1.5\n",
        "wait 0.5\nwait 1.5\n",
    ],
    ids=["r", "pandas", "dates", "labels"],
)
def test_the_only_column_of_observations_needs_no_name(text):
    assert read(text).values == [0.5, 1.5]


@pytest.mark.parametrize("cell", ["0.5", "0.5ms", "NaN"])
def test_several_possible_columns_are_listed_and_not_guessed(cell):
    with pytest.raises(TableError, match=r"columns 1 \('run'\), 3 \('x'\), and one.*--column"):
        read(f"run,site,x\n1,a,{cell}\n2,b,{cell}\n")


def test_many_columns_are_listed_one_a_line():
    text = ",".join(f"x\\{i}" for i in range(30)) + "\n" + "1," * 29 + "1\n"
    for columns in ([], ["y"]):
        with pytest.raises(TableError, match=r"30 (columns|others)") as refusal:
            read(text, *columns)
        assert refusal.value.choices[-1] == "  30  x\\29"


def test_a_header_may_hold_numbers():
    assert read("time,0.5,0.9\n1,2,3\n4,5,6\n", "0.9").values == [3, 6]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("", [], "is empty"),
        ("a,b\n", [], "No rows of numbers.*Line 1 is 'a,b'"),
        ("a,b\n1,2\n", ["c"], r"no column 'c'. The columns are 1 \('a'\), 2 \('b'\)"),
        ("a,b\n1,2\n", ["3"], "no column '3'"),
        ("a,a\n1,2\n", ["a"], "have the same name"),
        ("a,b\n1,2\n3\n4,5\n", ["a"], "Line 3 has 1 cell where the table has 2"),
        ("a,b,c\n1,2\n3,4,5\n6,7,8\n", ["a"], "Line 2 has 2 cells where the table has 3"),
        ("1 2\n3 4\n5 6 7\n8\n", ["1"], "Line 3 has 3 cells"),
        ("1\n2\noops\n3\n", [], "Line 3 is not a row.*'oops'.*--skip-text"),
        ("1\noops\n2\n3\n4\n", [], "Line 2 is not a row"),
        ("x\n1.5x\n2\n3\n", [], "Line 2: '1.5x' is not a number"),
    ],
)
@both_ways
def test_a_refusal_names_its_cause(text, columns, message, way):
    with pytest.raises(TableError, match=message):
        read(text, *columns, **way)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (TWO, 4),
        ("a,energy\n1,2\n3,4\na,energy\n5,6\n", 4),
        ("a,energy\n1,2\na,energy\n5,6\n7,8\n", 3),
        ("energy\n1\n2\n\nenergy\n3\n", 5),
        ("# a energy\n1 2\n3 4\n# a energy\n5 6\n", 4),
        ("a,energy\n1,2\n3,4\n\nenergy,b,c\n5,6,7\n8,9,10\n", 5),
        ("a,energy\n" + "1,2\n" * 50_000 + "a,energy\n5,6\n", 50_002),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("skip_text", [False, True])
def test_a_second_table_is_refused(text, line, skip_text):
    place = "" if skip_text else f"second table starts at line {line}"
    with pytest.raises(TableError, match=f"{place}.*one with --table"):
        read(text, "energy", skip_text=skip_text)


@both_ways
def test_tables_are_chosen_or_pooled_on_request(way):
    assert read(TWO, "energy", table=1, **way).values == [1.5, 2.5]
    assert read(TWO, "energy", table=2, **way).values == [10.5, 20.5, 30.5]
    pooled = read(TWO + "energy step\n7.5 1\n", "energy", table="all", **way)
    assert pooled.values == [1.5, 2.5, 10.5, 20.5, 30.5, 7.5]
    assert "Pooled 3 tables" in pooled.said
    with pytest.raises(TableError, match="no table 3: the input holds 2"):
        read(TWO, "energy", table=3, **way)


def test_tables_that_lack_the_named_column_are_passed_over():
    text = "rho,mu,c\n0.8,1,1\n0.9,1,1\n\nrun,wait\n1,2.5\n2,3.5\n\nlo,mid,hi\n1,2,3\n4,5,6\n"
    result = read(text, "wait")
    assert result.values == [2.5, 3.5]
    assert "lines 2-4, 10-11 as another table" in result.said


@pytest.mark.parametrize("gap", ["# run 2\n", "\n\n", "-----\n"])
def test_rows_pooled_across_a_gap_draw_a_warning(gap):
    result = read(f"1\n2\n{gap}3\n")
    assert result.values == [1, 2, 3]
    assert "pooled_across_gap" in result.notes.warnings


@both_ways
def test_text_between_rows_is_skipped_on_request(way):
    result = read("1.5\nstep 1 done\n2.5\nstep 2 done\n3.5\n", skip_text=True, **way)
    assert result.values == [1.5, 2.5, 3.5]
    assert "lines 2, 4 as text" in result.said


@pytest.mark.parametrize(
    ("text", "values", "code"),
    [
        ("1 1.5\n" * 5000 + "mean 1.5\n", [1.5] * 5000, "trailing_text"),
        ("site x\na 1\nb 2\nc 3\nTotal 6\n", [1, 2, 3, 6], "total_row"),
        ("0.5\n1 1.5\n2 2.5\n", [1.5, 2.5], "unlike_first_line"),
    ],
    ids=range(3),
)
def test_lines_that_may_or_may_not_be_data_draw_a_warning(text, values, code):
    result = read(text, "2")
    assert (result.values, list(result.notes.warnings)) == (values, [code])


def test_a_broken_first_row_does_not_pass_for_a_title_unremarked():
    assert "Line 2 is unlike the rows below" in read("wait\nabout 1.5\n2\n3\n").said


@pytest.mark.parametrize(
    ("last", "values", "verdict"),
    [
        ("9 4.125e-01", [0.4125], "used"),
        ("9 4.125", [], "skipped"),
        ("9 4.125e-", [], "skipped"),
        ("9 -", [], "skipped"),
        ("9", [], "skipped"),
    ],
)
def test_a_last_line_with_no_end_draws_a_warning(last, values, verdict):
    result = read("1 5.000e-01\n" * 5 + last, "2")
    assert result.values == [0.5] * 5 + values
    assert "line, 6, has no line end" in result.notes.warnings["unfinished_line"]
    assert f"It was {verdict}" in result.said


@pytest.mark.parametrize(
    ("settings", "marker", "warmup"),
    [
        ("# save_warmup = 1\n# num_warmup = 3000\n", "# Adaptation terminated\n", 3000),
        ("# save_warmup = true\n# num_warmup = 7\n# thin = 2\n# engaged = 0\n", "", 4),
        ("# save_warmup = 0 (Default)\n# num_warmup = 5\n", "# Adaptation terminated\n", 0),
        ("", "# Adaptation terminated\n", 5),
    ],
)
def test_stans_warmup_rows_are_skipped(settings, marker, warmup):
    text = f"{settings}lp__,mu\n" + "-1,99\n" * warmup + f"{marker}# 1.0, 0.5\n-1,1\n-1,2\n# 3 s\n"
    result = read(text, "mu")
    assert result.values == [1, 2]
    assert list(result.notes.warnings) == ["sampler_warmup_skipped"] * bool(warmup)


def test_warmup_rows_that_were_already_used_are_refused():
    with pytest.raises(TableError, match="Line 5002 says that the rows above"):
        read("lp__,mu\n" + "-1,99\n" * 5000 + "# Adaptation terminated\n-1,1\n", "mu")


def test_lines_of_a_log_are_not_compared_each_with_each(monkeypatch):
    compared = []
    monkeypatch.setattr(table_search, "_same_table", lambda *pair: compared.append(pair))
    log = "".join(f"step {i} is done\nsaving\n" for i in range(600))
    assert read(f"{log}\nx,y\n1,2\n3,4\n", "x").values == [1, 3]
    assert len(compared) < 10 * 600


def test_a_skipped_line_with_no_line_end_is_accounted_for():
    with pytest.raises(TableError, match="Skipped line 1 by request"):
        read("1.5", skip_lines=1)


def test_skip_lines():
    result = read("0\n" * 9000 + "1.5\n2.5\n", skip_lines=9000)
    assert (result.values, result.lines) == ([1.5, 2.5], [9001, 9002])
    assert "lines 1-9000 by request" in result.said


def test_a_live_input_is_never_waited_on_with_rows_in_hand():
    asked = []

    def producer():
        for number in range(1, 6):
            asked.append(number)
            yield f"{number}.25\n".encode()

    blocks = read_rows(producer(), ReadOptions(), Notes(), live=True)
    assert [(len(asked), len(rows.lines)) for rows in blocks] == [(2, 2), (3, 1), (4, 1), (5, 1)]


def test_the_rows_before_a_fault_are_delivered():
    blocks = read_rows([b"1\n2\n3\nNaN\n4\n"], ReadOptions(), Notes())
    assert next(blocks).values.tolist() == [[1], [2], [3]]
    with pytest.raises(TableError, match="Line 4"):
        next(blocks)


def test_the_account_of_skipped_lines_is_bounded():
    assert "lines 2, 4, 6, 8, 10, 12 and 994 more as empty" in read("1\n\n" * 1000).said


def test_a_line_without_end_is_refused_before_it_fills_memory():
    endless = iter(lambda: b"1 " * 50_000, None)
    with pytest.raises(TableError, match="longer than"):
        next(read_rows(endless, ReadOptions(), Notes()))


LAMMPS = "Step Temp\n0 9\n{}10 9\nLoop time\nStep Temp\n10 1\n20 2\n{}30 3\n40 4\nLoop time\n"


@both_ways
@pytest.mark.parametrize("message", ["WARNING: long bond\n", "rebuilding the neighbour list\n"])
def test_a_message_does_not_end_the_table_that_was_chosen(message, way):
    text = LAMMPS.format("", message)
    with pytest.raises(TableError, match="Line 8 is not a row of numbers, and more rows follow"):
        read(text, "Temp", table=2, **way)
    assert read(text, "Temp", table=2, skip_text=True, **way).values == [1, 2, 3, 4]


@both_ways
def test_a_message_does_not_make_two_tables_of_one_that_is_passed_over(way):
    text = LAMMPS.format("5 9\nWARNING: long bond\n", "")
    assert read(text, "Temp", table=2, **way).values == [1, 2, 3, 4]


def test_labels_that_nearly_match_are_warned_of():
    notes = read("run,x\nsüd,1\nsu\u0308d,2\nSüd,3\n", by=("run",)).notes
    assert (list(notes.labels), list(notes.warnings)) == ([("süd",), ("Süd",)], ["near_match"])


def test_a_pattern_or_a_vector_chooses_many_columns():
    names = ["lp__", "mu", *(f"theta.{i}" for i in range(1, 13)), "theta_raw.1"]
    table = np.arange(450.0).reshape(30, 15) / 4
    text = "\n".join([",".join(names), *(",".join(map(str, row)) for row in table), ""])
    for pattern in "theta.*", "Theta":
        assert read(text, pattern, width=2, any_width=True).values == table[:, 2:14].tolist()
    assert read(text, width=2, any_width=True).notes.names == names[1:]
    with pytest.raises(TableError, match="no column 'theta"):
        read(text, "theta.*")


@both_ways
def test_a_row_with_no_label_is_missing(way):
    text = 'run,x\n"a b",1\nc,2\n,3\na b,4\n'
    with pytest.raises(TableError, match=r"Line 4: the value in column 1 \('run'\) is missing"):
        read(text, by=("run",), **way)
    result = read(text, by=("run",), skip_missing=True, **way)
    assert (result.values, list(result.notes.labels)) == ([1, 2, 4], [("a b",), ("c",)])


@both_ways
@pytest.mark.parametrize(
    ("labels", "warned"),
    [
        ("1,2,3,", True),
        ("a,b,c,,", True),
        ("a,b,c,Overall:", True),
        ("a,,b,", False),
        (",,,", False),
    ],
)
def test_a_last_row_that_may_sum_up_the_others_is_warned_of(labels, warned, way):
    text = "rep\tx\n" + "".join(f"{label}\t0.5\n" for label in labels.split(","))
    assert list(read(text, "x", **way).notes.warnings) == ["total_row"] * warned


@pytest.mark.parametrize(
    ("match", "remark"), [((), "try --match 'wait="), ((re.compile("w=(.)"),), "'w=(.)' yet")]
)
def test_a_live_input_that_gives_no_rows_is_remarked_on_before_it_ends(match, remark):
    said = []

    def log():
        yield from (b"served id=%d wait=2.5\n" % i for i in range(12))
        assert remark in said[-1]

    with pytest.raises(TableError, match=r"No rows of numbers|No line gave"):
        next(read_rows(log(), ReadOptions(match=match), Notes(said.append), live=True))
