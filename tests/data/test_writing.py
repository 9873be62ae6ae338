"""Outputs appear whole, and text in them stays text."""

import openpyxl
import pandas as pd
import pytest

from endcap.data.errors import InputError
from endcap.data.reading import read_table
from endcap.data.writing import write_table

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
