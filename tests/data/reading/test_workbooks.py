"""What a workbook holds beside the values that its cells show."""

import io
from datetime import date

import pandas as pd
import pytest
import xlsxwriter

from endcap.data.errors import InputError
from endcap.data.reading import read_table
from tests.data.reading.test_forms import workbook

HEADER = ["week", "store", "item", "sales"]
FIRST = ["2024-01-15", "a", "b", 3]


def written(rows, results=(), **options):
    """`results` are the saved values of the formulas, in order."""
    content, results = io.BytesIO(), iter(results)
    with xlsxwriter.Workbook(content, {"default_date_format": "yyyy-mm-dd"} | options) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                saved = (None, next(results, 0)) if str(cell).startswith("=") else ()
                sheet.write(row, column, cell, *saved)
    return content.getvalue()


@pytest.mark.parametrize("save", [lambda rows: workbook(Data=rows), written], ids=["no value", "zeros"])
@pytest.mark.parametrize(
    ("rows", "row"),
    [
        ([HEADER, FIRST, ["2024-01-22", "a", "b", "=D2+1"]], 3),
        ([HEADER, FIRST, ["=A2+7", "=B2", "=C2", "=D2"]], 3),
        ([HEADER, FIRST, ["2024-01-22", "a", "=C2", 4]], 3),
        ([["store", "item", "2024-01-15", "=C1+7"], ["a", "b", 3, 4]], 1),
        ([["=Other!A1", "=Other!B1"]], 1),
    ],
)
def test_a_formula_with_no_saved_value_is_refused(desk, save, rows, row):
    message = desk.refusal(save(rows))
    assert f"row {row}: " in message and "formula with no saved value" in message


def test_saved_results_are_read_and_unused_formulas_do_no_harm(desk):
    rows = [HEADER, ["2024-01-15", "a", "b", "=1-1"], ["2024-01-22", "a", "b", "=2+2"]]
    assert desk.read(written(rows, [0, 4])) == ["2024-01-15,a,b,0", "2024-01-22,a,b,4"]
    assert desk.read(workbook(Data=[[*HEADER, "Revenue"], [*FIRST, "=D2*2"]]))[0] == "2024-01-15,a,b,3"


@pytest.mark.parametrize("code", [123456789012345678, 1234567890123456, 10**17])
def test_a_code_with_more_digits_than_a_cell_keeps_is_refused(desk, code):
    message = desk.refusal(workbook(Data=[["item"], [code]]), "items")
    assert "row 2" in message and "formatted as text" in message
    assert desk.read(workbook(Data=[["item"], [str(code)], [code % 10**15 + 1]]), "items") == sorted(
        [str(code), str(code % 10**15 + 1)]
    )


@pytest.mark.parametrize(("code", "kind"), [(123456789012345678, "float64"), (40063813, "float32")])
def test_so_is_one_that_a_float_has_rounded(code, kind):
    with pytest.raises(InputError, match="formatted as text"):
        read_table(pd.DataFrame({"item": [code]}, dtype=kind), "items")
    assert read_table(pd.DataFrame({"item": [code]}), "items")[0]["item"].tolist() == [str(code)]


def test_serials_of_a_1904_workbook_are_counted_from_1904(desk):
    serial = (date(2024, 1, 15) - date(1904, 1, 1)).days
    long = [HEADER, [serial, "a", "b", 3], [date(2024, 1, 22), "a", "b", 4]]
    wide = [["store", "item", serial + 14, serial + 21], ["a", "b", 5, 6]]
    for rows in (long, wide):
        desk.ingest(written(rows, date_1904=True))
    assert [row[:10] for row in desk.rows()] == ["2024-01-15", "2024-01-22", "2024-01-29", "2024-02-05"]
