"""Generated input: never a crash or a hang, never a misread, and no line unaccounted for."""

import gzip
import io
import os
import re
from contextlib import suppress
from unittest.mock import patch

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stoprule.errors import InvalidBatch
from stoprule.readers.body import parse_text_body
from stoprule.readers.errors import TableError
from stoprule.readers.headers import MAX_HEADER_ROWS
from tests.support.tables import read

fuzz = settings(
    max_examples=int(os.environ.get("STOPRULE_FUZZ_EXAMPLES", 150)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

PLAIN = ["1", "25", "-3", "0.5", "7.25", "1e3"]
ODD = [
    *["1,5", "1,234", "1.234", "1.234,5", "1D2", "1e999", "1e", "+", "-", "1_0", "٣", "½", "0x1"],
    *["", " ", "NA", "nan", "inf", "#N/A", "a", "b", "x y", "Total", "é", "\u00a0", "\x1c", "\0"],
    *['"', '""', '"2"', '"1,5"', '"a\nb"', '1"2"', "#", "# a", "%", "---", "\x1b[1m", "\r"],
]
LINES = [
    *["", "a", "a,b", "a b", "a;b", "# a b", "sep=;", "&", "step 1 done", '@ s0 legend "b"'],
    *["# save_warmup = 1", "# Adaptation terminated", ",0", ",,"],
]
cells = st.sampled_from(PLAIN * 25 + ODD)
delimiters = st.sampled_from([",", ";", "\t", " "])
options = st.fixed_dictionaries(
    {},
    optional={
        "skip_missing": st.just(True),
        "skip_text": st.just(True),
        "table": st.sampled_from([1, 2, "all", "all"]),
        "decimal": st.sampled_from([".", ","]),
        "where": st.sampled_from([(), (), (("1", "1"),), (("a", "a"),)]),
        "match": st.sampled_from([(), (), (re.compile(r"(?P<a>[^,; ]*).(?P<b>.+)?"),)]),
        "skip_lines": st.sampled_from([0, 0, 2]),
    },
)
columns = st.sampled_from([(), ("1",), ("1",), ("2",), ("b",), ("2", "1")])


@st.composite
def near_tables(draw):
    delimiter, width = draw(delimiters), draw(st.integers(1, 3))
    row = st.lists(cells, min_size=width, max_size=width).map(delimiter.join)
    other = st.sampled_from(LINES) | st.lists(cells, max_size=4).map(delimiter.join)
    lines = draw(st.lists(st.integers(0, 5).flatmap(lambda k: row if k else other), max_size=12))
    return "\n".join(lines) + draw(st.sampled_from(["\n", "\n", ""]))


def outcome(*args, **kwargs):
    try:
        result = read(*args, **kwargs)
    except TableError as error:
        return str(error)
    return result.values, result.lines, result.notes.omissions(), result.notes.warnings


@fuzz
@given(near_tables(), columns, options, st.integers(1, 40))
def test_neither_the_fast_path_nor_the_chunks_change_the_outcome(text, columns, options, step):
    with patch("stoprule.readers.table_rows.read_block", return_value=None):
        slow = outcome(text, *columns, **options)
    assert outcome(text, *columns, **options) == slow
    with patch("stoprule.readers.fast_path.FEW", 0):
        assert outcome(text, *columns, step=step, **options) == slow


@fuzz
@given(near_tables(), columns, options, st.booleans())
def test_every_line_is_used_or_accounted_for(text, columns, options, live):
    with suppress(TableError):
        result = read(text, *columns, step=3, live=live, **options)
        assert np.isfinite(result.values).all()
        assert result.lines == sorted(set(result.lines))
        if "table" not in options and '"' not in text:
            total = len(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n").split("\n"))
            skipped = sum(lines.count for lines in result.notes.skipped.values())
            assert total - len(result.lines) - skipped - result.notes.filtered <= MAX_HEADER_ROWS


@fuzz
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    delimiters,
    st.sampled_from(["{!r}", "{:.17e}", '"{!r}"', "{:26.17E}"]),
    st.sampled_from([".", ","]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Résultats\n\n", "# seed 1\n"]),
    st.integers(1, 200),
)
def test_what_is_written_is_read_exactly(rows, delimiter, form, mark, end, encoding, top, step):
    mark = "." if delimiter == "," and '"' not in form else mark
    lines = [delimiter.join(form.format(x).replace(".", mark) for x in row) for row in rows]
    text = top + "\n".join([f"a{delimiter}b", *lines, ""])
    data = text.replace("\n", end).replace("E", "D").encode(encoding)
    found = outcome(data, "a", "b", step=step, live=step % 2)
    if "may have a decimal mark or a thousands separator" in found:
        found = outcome(data, "a", "b", decimal=mark)
    assert found[0] == [list(row) for row in rows]


@st.composite
def damaged_files(draw):
    array = io.BytesIO()
    np.save(array, np.ones((3, 2), order="F"))
    text = "a,b\n1,2\n3,4\n"
    whole = [array.getvalue(), gzip.compress(text.encode(), mtime=0), text.encode("utf-16"), b""]
    data = draw(st.sampled_from(whole))
    at = draw(st.integers(0, len(data)))
    return data[:at] + draw(st.binary(max_size=30)) + data[at + draw(st.integers(0, 30)) :]


@fuzz
@given(damaged_files(), columns, st.sampled_from([None, None, "utf-16", "utf-7", "idna", "gbk"]))
def test_damaged_bytes_are_read_or_refused(data, columns, encoding):
    with suppress(TableError):
        assert np.isfinite(read(data, *columns, encoding=encoding).values).all()
    with suppress(InvalidBatch):
        assert np.isfinite(parse_text_body(data, charset=encoding)).all()


@fuzz
@given(near_tables(), st.integers(1, 2), st.booleans())
def test_a_body_loses_no_line_with_a_number_in_it(text, width, named):
    with suppress(InvalidBatch):
        names = ["a", "b"][:width] if named else None
        values = parse_text_body(text.encode(), width=width, columns=names)
        assert values.shape[1] == width
        assert np.isfinite(values).all()
        if '"' not in text:
            assert len(values) >= sum(line.startswith(tuple(PLAIN)) for line in text.split("\n"))
