"""Compression, the formats besides plain tables, and those that are named and refused."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from datetime import datetime
from decimal import Decimal

import numpy as np
import pyarrow.parquet
import pytest
import xlsxwriter

from stoprule.readers.errors import TableError
from stoprule.readers.formats import read_rows
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions
from stoprule.readers.sources import CHUNK
from tests.support.tables import read

MATRIX = np.arange(12.0).reshape(4, 3)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize("step", [None, 7])
@pytest.mark.parametrize(
    "array", [MATRIX, np.asfortranarray(MATRIX), MATRIX.astype(">f4"), MATRIX.astype("u1")]
)
def test_npy_in_any_order_and_type(array, step):
    assert read(npy(array), "3", "1", step=step).values == MATRIX[:, [2, 0]].tolist()


def test_npy_vector_in_gzip():
    assert read(gzip.compress(npy(np.array([True, False])))).values == [1, 0]


def test_npy_records_have_names():
    records = np.array([("a", 1.5), ("b", 2.5), ("a", 3.5)], [("site", "U3"), ("x", "f8")])
    assert read(npy(records), where=(("site", "a"),)).values == [1.5, 3.5]


def test_npy_skips_on_request():
    result = read(npy(np.array([9, 1, np.nan, 2])), skip_missing=True, skip_lines=1)
    assert (result.values, result.lines) == ([1, 2], [2, 4])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b"1\n2\n" * 99)[:-9], "cut short"),
        (gzip.compress(b"1\n2\n") + b"junk", "damaged"),
        (b"PK\x03\x04rest", "xlsx"),
        (np.random.default_rng(1).random(500).tobytes(), "binary data"),
        (npy(MATRIX), "columns 1, 2, 3, and one is needed"),
        (npy(np.array([1, np.nan])), "Row 2 has a missing value"),
        (npy(np.array([1, np.inf])), "Row 2 has an infinite value"),
        (npy(np.array([1, None])), "pickled"),
        (npy(np.array([1j])), "not real numbers"),
        (npy(np.zeros((2, 2, 2, 2))), r"shape \(2, 2, 2, 2\)"),
        (npy(np.zeros(5))[:-3], "ends before the 5 rows"),
        (npy(np.zeros(5)) * 2, "More data follows"),
        (npy(np.zeros(5))[:30], "header is damaged"),
    ],
    ids=range(13),
)
def test_a_refusal_names_its_cause(data, message):
    with pytest.raises(TableError, match=message):
        read(data)


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text_with_several_members(module, step):
    data = module.compress(b"x\n1\n2") + module.compress(b".5\n3\n") + b"\0" * 4
    assert read(data, step=step).values == [1, 2.5, 3]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text_is_inflated_a_chunk_at_a_time(module):
    data = module.compress(b"1\n" * 600_000)
    sizes = [len(rows.lines) for rows in read_rows([data], ReadOptions(), Notes())]
    assert (sum(sizes), max(sizes) <= CHUNK) == (600_000, True)
    with pytest.raises(TableError, match="cut short"):
        read(data[:-5])
    with pytest.raises(TableError, match="damaged"):
        read(data[:10] + b"\xff" * 40)


def parquet(**columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), file, row_group_size=2)
    return file.getvalue()


def test_parquet_has_names_labels_and_nulls():
    sites = pyarrow.array(["a", "b", "a", None, "a"]).dictionary_encode()
    data = parquet(site=sites, n=[1, 2, None, 4, 5], x=[Decimal("1.5")] * 5)
    result = read(data, "n", "x", where=(("site", "a"),), skip_missing=True)
    assert (result.values, result.lines) == ([[1, 1.5], [5, 1.5]], [1, 5])
    assert list(read(data, "x", by=("n",), skip_missing=True).notes.labels) == [
        (n,) for n in "1245"
    ]
    with pytest.raises(TableError, match=r"Row 3 has a missing value .* in column 2 \('n'\)"):
        read(data, "n")
    with pytest.raises(TableError, match="cannot be read"):
        read(data[:-20])


def workbook(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 1, 1, row)
                for column in (at for at, cell in enumerate(row, 1) if cell == "=1/0"):
                    sheet.write_formula(number + 1, column, "=1/0", None, "#DIV/0!")
    return file.getvalue()


def test_a_sheet_is_searched_for_its_table_as_text_is():
    rows = [["Waits, day 1"], [], ["site", "wait\n(min)"], ['"a', 1.234], ["b", 1 / 3], ["c", 2]]
    result = read(workbook(empty=[], waits=rows))
    assert (result.values, result.lines) == ([1.234, 1 / 3, 2], [5, 6, 7])
    two = workbook(waits=rows, other=[["x"], [1], [2]])
    assert read(two, sheet="Other").values == [1, 2]
    with pytest.raises(TableError, match=r"sheets 'waits', 'other'\. Choose one with --sheet"):
        read(two)


def test_an_error_in_a_sheet_is_a_missing_value():
    with pytest.raises(TableError, match=r"Line 4: .* is missing"):
        read(workbook(a=[["x"], [1], ["=1/0"], [2], [3]]))


@pytest.mark.parametrize("at", [1, 3, 4])
def test_a_row_of_errors_is_not_an_empty_row(at):
    rows = [["a", "b"], [1, 5], [2, 6], [3, 7]]
    assert read(workbook(a=[*rows[:at], [], *rows[at:]]), "a").values == [1, 2, 3]
    data = workbook(a=[*rows[:at], ["=1/0"] * 2, *rows[at:]])
    with pytest.raises(TableError, match=f"Line {at + 2}: .* is missing: '#DIV/0!'"):
        read(data, "a")
    assert read(data, "a", skip_missing=True).values == [1, 2, 3]


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_cell_that_is_a_number_is_not_read_as_text_is(decimal):
    data = workbook(a=[["dose", "wait"], ["1,5", 1.234], [2.5, 2.345], ["1\u00a0003,5", 3]])
    assert read(data, "wait", decimal=decimal).values == [1.234, 2.345, 3]
    assert read(data, "dose", decimal=decimal, where=(("wait", "2.345"),)).values == [2.5]
    assert read(data, "dose", decimal=decimal).values == [1.5, 2.5, 1003.5]


def test_a_label_is_no_comment():
    rows = [["% done", "x"], ["#1", 100], ["a", 1], ["# a remark"], ["@b", 2], ["// c", 3]]
    result = read(workbook(a=rows), "x", by=("% done",))
    assert (result.values, next(iter(result.notes.labels))) == ([100, 1, 2, 3], ("#1",))


def test_dates_are_a_clock_and_nothing_else():
    days = [datetime(1970, 1, 2), datetime(1970, 1, 2, 6), datetime(1970, 1, 4)]
    text = b"t,x\n1970-01-02,1\n1970-01-02T07:00+01:00,1\n1970-01-04 00:00:00,1\n"
    for data in workbook(a=[["t", "x"], *([day, 1] for day in days)]), text:
        (rows,) = read_rows([data], ReadOptions(extra=("t",), clock="t"), Notes())
        assert rows.values.tolist() == [[1, 86_400], [1, 108_000], [1, 259_200]]
        with pytest.raises(TableError, match="'1970-01-02' is not a number"):
            read(data, "t")


def test_a_stray_cell_that_would_fill_the_memory_is_named():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["x", 1, 2])
        sheet.write("AB1048576", "note")
    for data in file.getvalue(), ods([1], [2], [None] * 27 + [3], gap=1_048_573):
        with pytest.raises(TableError, match="row 1,048,576 and column 28, but is nearly empty"):
            read(data)


def ods(*rows, gap):
    """With so many empty rows above the last, and a million below it, as LibreOffice writes."""

    def row(cells, repeats=1):
        values = (f'office:value-type="float" office:value="{x}"' * bool(x) for x in cells)
        inner = "".join(f"<table:table-cell {value}/>" for value in values)
        return f'<table:table-row table:number-rows-repeated="{repeats}">{inner}</table:table-row>'

    table = "".join([*map(row, rows[:-1]), row([None], gap), row(rows[-1]), row([None] * 9, 10**6)])
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="a">{table}</table:table></a>')
    return file.getvalue()


def test_where_errors_cannot_be_seen_an_empty_row_among_numbers_is_missing():
    data = ods([1, 5], [2, 6], [3, 7], gap=1)
    with pytest.raises(TableError, match=r"Line 3: .* is missing"):
        read(data, "1")
    assert read(data, "1", skip_missing=True).values == [1, 2, 3]


@pytest.mark.parametrize(
    ("data", "module", "extra"),
    [
        (b"PAR1\x15", "pyarrow.parquet", "parquet"),
        (b"PK\x03\x04", "python_calamine", "xlsx"),
        (b"\x89HDF\r\n", "h5netcdf", "netcdf"),
    ],
)
def test_an_absent_library_names_its_extra(data, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(TableError, match=f"needs the extra '{extra}'"):
        read(data)


def test_openfoam_vectors_are_columns():
    rows = "1\t((1.5 2 3) (4 5 6e-1))\n2\t((2.5 2 3) (4 5 -7e-1))\n"
    assert read(f"# Time forces(a b)\n{rows}", "2", "7").values == [[1.5, 0.6], [2.5, -0.7]]
    assert read(f"# Time (px py pz) (vx vy vz)\n{rows}", "vz").values == [0.6, -0.7]
    with pytest.raises(TableError, match=r"'\(4.0\)' is not a number"):
        read("t x\n1 2.0\n2 (4.0)\n", "x")


def test_plumed_names_and_ranges_however_many():
    names = [f"t{i}" for i in range(8)]
    ranges = "".join(f"#! SET min_{name} -pi\n#! SET max_{name} pi\n" for name in names[1:])
    ranges += "#! SET min_t0 0\n#! SET max_t0 2*pi\n"
    result = read(f"#! FIELDS {' '.join(names)}\n{ranges}" + " 1 2 3 4 5 6 7 8\n" * 2, "t2")
    assert result.values == [3, 3]
    assert result.notes.ranges["t0"] == (0, 2 * np.pi)
    assert result.notes.ranges["t7"] == (-np.pi, np.pi)
