"""Outputs appear whole, and text in them stays text."""

import csv
import io
import os
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from endcap.data.errors import InputError
from endcap.data.file_formats import FORMULA, write_csv
from endcap.data.reading import read_table
from endcap.data.reading_back import read_written
from endcap.data.writing import write_table
from endcap.runtime.scratch import scratch_folder

TEXTS = ["=cmd|' /C calc'!A0", "+1", "-A", "@SUM(A1)", "{=1+1}", "007", "http://example.com"]
ITEMS = pd.DataFrame({"item": TEXTS, "margin": -1.5, "release": pd.Timestamp("2024-01-15")})


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "parquet", "xlsx"])
def test_what_is_written_is_read_back(tmp_path, suffix):
    write_table([ITEMS[:3], ITEMS[3:]], tmp_path / f"items.{suffix}")
    frame, _ = read_table(tmp_path / f"items.{suffix}", "items")
    assert frame[list(ITEMS)].to_numpy().tolist() == ITEMS.to_numpy().tolist()


def test_csv_guards_text_and_headers_but_not_numbers(tmp_path):
    write_table(pd.DataFrame({"=a": pd.Categorical(["=1", "'-2"]), "b": [-2.0, 1e15]}), tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_text() == "'=a,b\n'=1,-2\n''-2,1000000000000000\n"


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize("width", [1, 3])
def test_csv_equals_what_the_csv_module_writes(delimiter, width):
    rng = np.random.default_rng(width)
    letters = ["a", "é", " ", ",", "\t", '"', "'", "=", "-", "\n", "\r"]
    rows = [["".join(rng.choice(letters, rng.integers(4))) for _ in range(width)] for _ in range(500)]
    found, expected = io.StringIO(), io.StringIO()
    frame = pd.DataFrame(rows, columns=['a,"b"', "c", "d"][:width], dtype="str")
    write_csv([frame[:0], pd.concat([frame[:9], frame[9:]]).replace("", None)], found, delimiter)
    csv.writer(expected, delimiter=delimiter, lineterminator="\n").writerows(
        [re.sub("\r\n?", "\n", "'" * bool(re.match(FORMULA, cell)) + cell) for cell in row]
        for row in [frame.columns, *rows]
    )
    assert found.getvalue() == expected.getvalue()


def test_csv_writes_blanks_and_extreme_numbers_plainly():
    found = io.StringIO()
    flags = pd.array([True, None, False, True], dtype="boolean")
    write_csv(pd.DataFrame({"a": [-0.0, np.nan, 0.25, 3e16], "b": flags}), found)
    assert found.getvalue() == "a,b\n0,yes\n,\n0.25,no\n30000000000000000,yes\n"


def test_xlsx_holds_no_formula_or_link(tmp_path):
    write_table(ITEMS, tmp_path / "x.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "x.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (text, "s", None) for text in TEXTS
    ]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def frames():
        yield ITEMS
        raise KeyboardInterrupt

    (tmp_path / "x.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(frames(), tmp_path / "x.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match="end the name in"):
        write_table(ITEMS, tmp_path / "x.json")


def test_an_old_partial_file_is_cleared_and_one_being_written_is_not(tmp_path):
    old, recent = (tmp_path / f".partial-{digit * 12}-orders.csv" for digit in "01")
    old.touch()
    recent.touch()
    os.utime(old, (0, 0))
    write_table(pd.DataFrame({"a": [1]}), tmp_path / "orders.csv")
    assert (old.exists(), recent.exists()) == (False, True)


@pytest.mark.parametrize(("name", "start"), [("Koln", b"store"), ("Köln", b"\xef\xbb\xbfstore")])
def test_csv_tells_excel_its_encoding_where_that_matters(tmp_path, name, start):
    write_table(pd.DataFrame({"store": [name]}), tmp_path / "x.csv")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [start + f"\n{name}\n".encode()]
    assert read_written(tmp_path / "x.csv")["store"].tolist() == [name]


def test_a_file_that_windows_holds_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "Access is denied")] * 2, Path.replace

    def as_on_windows(new, path):
        if refusals:
            raise refusals.pop()
        return replace(new, path)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_table(pd.DataFrame({"a": [1]}), tmp_path / "x.csv")
    assert (refusals, (tmp_path / "x.csv").read_text()) == ([], "a\n1\n")


def test_a_scratch_folder_that_windows_kept_in_part_is_never_resumed(tmp_path, monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(shutil, "rmtree", lambda *arguments, **options: None)
        with scratch_folder(tmp_path, "backtest") as first:
            (first / "mapped.npy").touch()
        with scratch_folder(tmp_path, "backtest") as second:
            assert list(second.iterdir()) == []
    with scratch_folder(tmp_path):
        assert not first.exists() and not second.exists()
