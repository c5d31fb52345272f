"""A store as a file: who else reads it, and what becomes of damage and of a full disk."""

import csv
import os
import resource
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import stoprule
from stoprule import StopruleError
from tests.running.logged_models import LOOSE, TIGHT, calls, logged, outcome
from tests.support.commands import status_of
from tests.support.simulators import replication


def test_pandas_r_and_analyze_read_it_and_names_stay_text(store):
    points = {"=1+1": 1, 'a;@b, "c"\nd': 2, -1.5: 3}
    results = stoprule.sweep(logged, points, store=store, max_observations=20)
    frame = pd.read_csv(store)
    assert list(frame.columns[:5]) == ["replication", "seed", "seconds", "value", "point"]
    assert set(frame["point"]) == {"'=1+1", 'a;\'@b, "c"\\nd', "-1.5"}
    values = [float(row["value"]) for row in csv.DictReader(store.read_text().splitlines())]
    assert values == [scale * replication(seed) for seed, scale in calls]
    assert not frame.isna().any().any()
    found = status_of("analyze", store, "--where", "point=-1.5")
    assert (found["estimate"], found["n_warmup"]) == (pytest.approx(results[2].estimate), 0)
    assert found["interval"] == pytest.approx(results[2].interval.to_dict())
    (mixed,) = (w for w in status_of("analyze", store)["warnings"] if w["code"] == "unused_label")
    assert mixed["message"].startswith("Column 5 ('point')")
    if shutil.which("Rscript"):
        code = "d <- read.csv(commandArgs(TRUE)); cat(nrow(d), sprintf('%.9f', sum(d$value)))"
        said = subprocess.check_output(["Rscript", "-e", code, store], text=True)
        assert said == f"60 {frame['value'].sum():.9f}"


def quoted(text):
    rows = list(csv.reader(text.splitlines()))
    return "".join(
        ",".join(c if at < 4 and line else f'"{c}"' for at, c in enumerate(row)) + "\n"
        for line, row in enumerate(rows)
    )


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\n\r\n", 3) + "\n",
        quoted,
    ],
    ids=["by a spreadsheet", "with empty lines", "by R"],
)
def test_it_may_be_saved_again(saved, store):
    stoprule.run(logged, store=store, seed=1, max_observations=9)
    store.write_bytes(saved(store.read_text()).encode())
    for _ in range(2):
        status = stoprule.run(logged, store=store, max_observations=12)
    assert len(calls) == 12
    assert outcome(status) == outcome(stoprule.run(logged, seed=1, max_observations=12))


def test_a_file_that_is_cut_anywhere_resumes(store):
    whole = outcome(stoprule.run(logged, store=store, seed=1, max_observations=3))
    text = store.read_bytes()
    for end in range(len(text)):
        store.write_bytes(text[:end] + b"\0" * 9 * (end > 150 and end % 2))
        calls.clear()
        assert outcome(stoprule.run(logged, store=store, seed=1, max_observations=3)) == whole
        assert len(calls) == 3 - max(text[:end].count(b"\n") - 1, 0)
        assert pd.read_csv(store)["replication"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("line", [2, 7, 31])
@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (0, "1.5", "no whole number"),
        (0, "77", "seed"),
        (1, "12", "seed"),
        (2, "soon", "'soon' as its 'seconds'"),
        (3, "1.2.3", "'1.2.3' as its 'value'"),
        (3, "1,2", "one cell for each column"),
        (4, None, "one cell for each column"),
        (4, "fine", "'fine' as its run_status"),
        (4, '"ok', "one cell for each column"),
        (4, "\udcff", "UTF-8"),
        (5, "x", "run_seed"),
    ],
)
def test_damage_is_refused_by_its_line(line, column, cell, message, store):
    stoprule.run(logged, store=store, seed=1, max_observations=30)
    rows = [row.split(",") for row in store.read_text().splitlines()]
    rows[line - 1][column : column + 1] = [] if cell is None else [cell]
    text = "".join(f"{','.join(row)}\n" for row in rows).encode(errors="surrogateescape") + b"30,1"
    store.write_bytes(text)
    with pytest.raises(StopruleError, match=f"line {line} .*{message}"):
        stoprule.run(logged, store=store, max_observations=3)
    assert (store.read_bytes(), len(calls)) == (text, 30)


def test_a_row_that_comes_twice_is_refused(store, monkeypatch):
    stoprule.run(logged, store=store, max_observations=30)
    lines = store.read_text().splitlines(keepends=True)
    store.write_text("".join([*lines, lines[3]]))
    for block in (1 << 20, 500):
        monkeypatch.setattr("stoprule.running.csv_store.file.BLOCK", block)
        with pytest.raises(StopruleError, match="line 32 repeats"):
            stoprule.run(logged, store=store, max_observations=40)


@pytest.mark.parametrize(
    "text",
    [b"a,b\n1,2\n", b"notes", b"\n", b"\x89PNG\0\xff", b"replication,seed,seconds,wait\n0,1,2,3\n"],
)
def test_another_file_is_never_touched(text, store):
    store.write_bytes(text)
    before = store.stat().st_mtime_ns
    with pytest.raises(StopruleError, match="is not a store"):
        stoprule.run(logged, store=store, **LOOSE)
    assert (store.read_bytes(), store.stat().st_mtime_ns, calls) == (text, before, [])


def test_a_path_that_cannot_be_one(tmp_path):
    for path, message in (tmp_path, "not a file"), (tmp_path / "no" / "s.csv", "No such file"):
        with pytest.raises(StopruleError, match=message):
            stoprule.run(logged, store=path, **LOOSE)


def test_a_second_run_on_the_file_is_refused(store):
    code = f"import stoprule; stoprule.run(abs, store={str(store)!r}, max_observations=5)"
    said = []

    def meanwhile(status):
        if not said:
            pd.read_csv(store)
            said.append(subprocess.run([sys.executable, "-c", code], capture_output=True).stderr)
            with pytest.raises(StopruleError, match="in use"):
                stoprule.run(logged, store=store, **LOOSE)

    assert stoprule.run(logged, store=store, progress=meanwhile, **LOOSE).state == "converged"
    assert b"in use by another run" in said[0]


def test_a_full_disk_is_named_and_the_file_resumes(store):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, before[1]))
    try:
        with pytest.raises(StopruleError) as caught:
            stoprule.run(logged, store=store, seed=1, **TIGHT)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    caught.match("cannot be written: File too large")
    assert 0 < caught.value.status.n <= len(pd.read_csv(store))
    assert store.read_bytes().endswith(b"\n")
    status = stoprule.run(logged, store=store, **TIGHT)
    assert outcome(status) == outcome(stoprule.run(logged, seed=1, **TIGHT))


def test_a_store_that_is_replaced_in_mid_run_is_missed(store):
    with pytest.raises(StopruleError, match="moved or replaced"):
        stoprule.run(logged, store=store, progress=lambda _: store.unlink(True), **LOOSE)


def test_slow_replications_are_each_synced(store, monkeypatch):
    ticks, rows = iter(range(10**6)), []
    monkeypatch.setattr("stoprule.running.tasks.perf_counter", lambda: next(ticks))
    monkeypatch.setattr(os, "fsync", lambda _: rows.append(len(pd.read_csv(store))))
    stoprule.run(logged, store=store, max_observations=4)
    assert set(rows) == {1, 2, 3, 4}
