"""JSON Lines, and other JSON."""

import json

import pytest

from stoprule.readers.errors import TableError
from tests.support.tables import read

LOG = """{"event": "start", "seed": 7}
{"event": "served", "wait": 1.5, "stats": {"queue": 2}, "late": true}

{"late": false, "stats": {"queue": 0}, "wait": 2e0, "event": "served"}
"""
SERVED = (("event", "served"),)


@pytest.mark.parametrize("step", [None, 1])
def test_keys_are_columns_in_any_order_and_depth(step):
    result = read(LOG, "wait", "stats.queue", "late", where=SERVED, step=step, live=True)
    assert (result.values, result.lines) == ([[1.5, 2, 1], [2, 0, 0]], [2, 4])


def test_a_lone_number_needs_no_column_and_arrays_are_rows():
    assert read('{"id": "a", "x": 1}\n{"id": "b", "x": 2.5}').values == [1, 2.5]
    assert read("# t, x\n[1, 2]\n[3, 4.5]\n", "2").values == [2, 4.5]


def test_a_half_written_last_line_is_skipped():
    result = read('{"x": 1}\n{"x": 2}\n{"x": 3')
    assert (result.values, list(result.notes.warnings)) == ([1, 2], ["unfinished_line"])


@pytest.mark.parametrize(
    "top", ['{"seed": 1}\n', '{\n "seed": 1\n}\n', "[INFO] started\n", "[1] started\n"]
)
def test_a_table_below_a_line_with_brackets_is_still_a_table(top):
    assert read(f"{top}a,b\n1,2\n3,4\n", "b", step=1).values == [2, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LOG, "Line 1: .* is missing"),
        ('{"wait": 1}\n{"wait": NaN}\n', "Line 2: .* is missing"),
        ('{"wait": 1}\n{"wait": Infinity}\n', "Line 2: 'Infinity' is not a finite"),
        ('{"wait": 1}\n{"wait": 2}\nsaving\n{"wait": 3}\n', "Line 3 is not a JSON"),
        ('{"x": 1}\n{"x": 2}\n', "no column 'wait'"),
        ('{"wait": [1, null, 3]}\n', "Row 2: .* is missing"),
        ('[{"wait": 1}, {"x": 2}]', "Row 2: .* is missing"),
        ("[\n1.5,\n2.5,\n3.", "cut short at line 4"),
        ("[\n" + "1.5,\n" * 100_000 + "1 2]", "damaged or cut short at line 100002"),
        ('{"wait": [\n1,\n2,\n]\n}\n', "The JSON is damaged"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(11),
)
def test_a_refusal_names_its_cause(text, message):
    with pytest.raises(TableError, match=message):
        read(text, "wait", step=5000)


TIMINGS = {"results": [{"mean": 1.5, "times": [1, 2]}, {"mean": 4, "times": [3, 4, 5]}], "n": 5}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    ("document", "columns", "values"),
    [
        ([1.5, 2], [], [1.5, 2]),
        ([[1, 2], [3, 4]], ["2"], [2, 4]),
        ([{"id": "a", "x": 1}, {"x": 2, "id": "b"}], [], [1, 2]),
        ({"seed": 7, "rows": [{"x": 1, "y": 5}, {"x": 2, "y": 6}]}, ["x"], [1, 2]),
        ({"a": [1, 2], "b": [3, 4], "c": [0]}, ["B", "a"], [[3, 1], [4, 2]]),
        ({"a": {"0": 1, "1": 2}, "b": {"0": 3, "1": 4}}, ["b"], [3, 4]),
        ({"x": 0.5}, [], [0.5]),
        ({"p": {"50": 1, "99": 2}}, ["p.99"], [2]),
        (TIMINGS, ["results.1.times"], [3, 4, 5]),
        (TIMINGS, ["results.mean"], [1.5, 4]),
        (TIMINGS, ["n"], [5]),
    ],
    ids=range(11),
)
def test_the_columns_choose_among_a_documents_arrays(document, columns, values, indent):
    assert read(json.dumps(document, indent=indent), *columns, step=3).values == values


def test_documents_that_follow_one_another_are_rows():
    assert read('# by jq\n{\n "x": 1\n}\n{\n "x": 2\n}\n').values == [1, 2]
    assert read("```json\n[\n1,\n2\n]\n```\n").values == [1, 2]


def test_several_arrays_are_listed():
    with pytest.raises(TableError, match="holds 3 arrays") as refusal:
        read(json.dumps(TIMINGS))
    paths = [choice.split()[0] for choice in refusal.value.choices]
    assert paths == ["results", "results.0.times", "results.1.times"]
    with pytest.raises(TableError, match="differ in length"):
        read(json.dumps(TIMINGS), *paths[1:])


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_number_is_not_read_as_text_is(decimal):
    lines = ['{"a": "1,5", "b": 1.234}', '{"a": 0.5, "b": 2.345e1}', '{"a": "1.234,5", "b": 3}']
    for text in "\n".join(lines), f"[{','.join(lines)}]":
        assert read(text, "a", "b", decimal=decimal).values == [
            [1.5, 1.234],
            [0.5, 23.45],
            [1234.5, 3],
        ]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_json_is_known_below_any_amount_that_is_skipped(end):
    text = f"starting up{end}" * 50_000 + f'{{"x": 1.5}}{end}{{"x": 2.5}}{end}'
    result = read(text, "x", skip_lines=50_000, step=4099)
    assert (result.values, result.lines) == ([1.5, 2.5], [50_001, 50_002])
    assert "Skipped lines 1-50000 by request." in result.said
