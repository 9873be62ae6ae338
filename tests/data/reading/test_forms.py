"""A file in any ordinary form gives the table that the clean one gives."""

import gzip
import io
import unicodedata
from datetime import date, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from endcap.data.reading import decoding, delimited, read_table
from endcap.forecasting.given_table import FORECAST

HEADER = "week,store,item,sales\n"
BODY = "2024-01-15,Köln,007,3\n2024-01-15,Köln,7,1200\n2024-01-22,Köln,NA,0\n"
CLEAN = HEADER + BODY
ROWS = BODY.splitlines()
FORMS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16, big end first": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN[:45]) + CLEAN[45:],
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": "Sales, by week\nStore:,all\n\n" + CLEAN,
    "group names": "When,Where,,How many\n" + CLEAN,
    "units row": HEADER + ",,,pcs\n" + BODY,
    "rule": HEADER + "----,-----,----,-----\n" + BODY + "\n(3 rows affected)\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": HEADER + "\n  \n,,,\n" + BODY + ",,,\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()),
    "separator after rows only": HEADER + BODY.replace("\n", ",\n"),
    "totals": CLEAN + "Grand Total,,,1203\n",
    "unlabelled totals": CLEAN + ",,,1203\n",
    "subtotals": CLEAN.replace("2024-01-22", "2024-01-15,Köln Total,,1203\n2024-01-22"),
    "joined exports": CLEAN.replace("2024-01-22", "\ufeff" + HEADER + "2024-01-22"),
    "quotes and spaces": "".join('"' + '", "'.join(line.split(",")) + '"\n' for line in CLEAN.splitlines()),
    "padding": CLEAN.replace(",", " , ").replace("Köln", "Köln\0"),
    "text formula": CLEAN.replace("007", '="007"'),
    "synonyms": "DATE,Branch,SKU,Qty (pcs)\n" + BODY,
    "code before name": "Product Name,Week Starting,Location ID,Product Code,Units Sold\n"
    + "".join(f"x,{line}\n" for line in ROWS),
    "week number beside a date": "Week,Date,store,item,sales\n" + "".join(f"3,{line}\n" for line in ROWS),
    "year and week": "year," + CLEAN.replace("2024-01-15", "2024,3").replace("2024-01-22", "2024,4"),
    "year, month and day": "year,month,day,store,item,sales\n" + BODY.replace("-", ","),
    "weeks as columns": "Store,Product,15/01/2024,22/01/2024,Total\nKöln,007,3,,3\nKöln,7,1200,,1200\n"
    "Köln,NA,,0,0\nTotal,,1203,0,1203\n",
    "pivot": ",,2024-W03,2024-W04\nstore,item,,\nKöln,007,3,\nKöln,7,1200,\nKöln,NA,,0\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_like_the_clean_file(desk, form):
    assert desk.read(FORMS[form]) == ROWS


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SHEET = [
    [],
    [None, "Sales"],
    [None, "Week", "Store", "Item", "Sales"],
    [None, datetime(2024, 1, 15), "Köln", "007", 3],
    [None, date(2024, 1, 15), "Köln", 7, "1200"],
    [None, 45313, "Köln", "NA", 0.0],
    [None, "Total", None, None, "=SUM(E4:E6)"],
]


def test_workbook_gives_the_only_sheet_that_fits(desk):
    assert desk.read(workbook(Notes=[["Made on Monday"]], Empty=[], Data=SHEET)) == ROWS


def test_sheets_that_fit_alike_need_a_choice(desk):
    book = workbook(North=SHEET, South=[*SHEET[:4], [None, date(2024, 1, 15), "Ulm", 1, 1.234]])
    assert 'Give --sheet one of "North", "South"' in desk.refusal(book)
    assert desk.read(book, sheets={"*": "south"}) == [ROWS[0], "2024-01-15,Ulm,1,1.234"]


def test_fault_in_a_sheet_names_the_row_that_excel_shows(desk):
    assert 'row 5: "x" in "Sales"' in desk.refusal(workbook(Data=[*SHEET[:4], [None, 45313, "a", "b", "x"]]))


def test_parquet_types_are_read_as_they_are_meant(desk):
    weeks = pa.array([datetime(2024, 1, 14, 23)] * 2, pa.timestamp("ns", "UTC"))
    columns = {
        "Date": weeks.cast(pa.timestamp("ns", "Europe/Berlin")),
        "store": pa.array(["a", "a"]).dictionary_encode(),
        "item": [7.0, 4006381333931.0],
        "qty": pa.array([1.234, None], pa.float32()),
        "sold_out": pa.array([1, 0], pa.int8()),
    }
    pq.write_table(pa.table(columns), desk.folder / "sales.parquet")
    rows = desk.read(desk.folder / "sales.parquet")
    assert rows == ["2024-01-15,a,4006381333931,,,no", "2024-01-15,a,7,1.234,,yes"]


def test_parquet_with_a_year_and_a_week(desk):
    columns = {"year": [2024], "week": [3], "store": [1], "item": [2], "units": [3]}
    pq.write_table(pa.table(columns), desk.folder / "sales.parquet")
    assert desk.read(desk.folder / "sales.parquet") == ["2024-01-15,1,2,3"]


def test_numbered_weeks_as_columns_need_a_first_date(desk):
    text = "store,item,W1,W2\na,b,1,2\n"
    assert "--week-one" in desk.refusal(text)
    assert desk.read(text, week_one="2024-01-15") == ["2024-01-15,a,b,1", "2024-01-22,a,b,2"]


def test_folder_is_read_in_the_order_of_its_numbers(desk):
    desk.file(HEADER + "2024-01-15,a,b,10\n", "in/export-10.csv")
    desk.file(HEADER + "2024-01-15,a,b,2\n2024-01-22,a,b,2\n", "in/export-2.CSV")
    desk.file("locked", "in/~$export.xlsx")
    assert desk.read(desk.folder / "in") == ["2024-01-15,a,b,10", "2024-01-22,a,b,2"]


def test_other_encodings_can_be_named(desk):
    assert desk.read("item\nЩи\n".encode("cp1251"), "items", encoding="cp1251") == ["Щи"]


def test_the_start_of_a_long_file_decides_its_encoding(desk, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK", 8)
    monkeypatch.setattr(decoding, "SAMPLE_BLOCKS", 1)
    assert desk.read("item\nabö\n", "items") == ["abö"]  # The eighth byte is half of the letter.
    assert "line 4 is not valid utf-8" in desk.refusal("item\nab\ncd\né\n".encode("cp1252"), "items")


def test_rows_keep_their_numbers_across_blocks_and_uneven_rows(desk, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 64)
    lines = [f"i{n}" if n % 7 == 0 else "" if n % 5 == 0 else f'i{n},"two\nlines"' for n in range(2, 60)]
    frame, _ = read_table(desk.file("item,title\n" + "\n".join(lines)), "items")
    assert frame["item"].to_dict() == {n: f"i{n}" for n in range(2, 60) if n % 5 or n % 7 == 0}


def test_chosen_headers_are_remembered(desk):
    desk.ingest("When,Where,What,Sales,Moved\n2024-01-15,a,b,9.99,1\n", columns=OWN_HEADERS)
    assert desk.read("when,where,what,sales,moved\n2024-01-22,a,b,9.99,2\n")[-1] == "2024-01-22,a,b,2"


OWN_HEADERS = {"week": "When", "store": "Where", "item": "What", "sales": "Moved"}


def test_a_brand_named_total_is_data(desk):
    notes = desk.ingest(HEADER + "2024-01-15,a,Total,1\n2024-01-15,a,Total Recall,2\n")
    assert len(desk.rows()) == 2
    assert 'the item "Total". If its rows are subtotals' in notes


def test_totals_of_a_table_with_one_key_are_left_out(desk):
    assert desk.read("item,available\nTotal,1\nb,2\nTotal,3\n", "supply") == ["Total,1", "b,2"]


def test_a_last_row_with_only_a_name_is_a_footer_only_if_it_reads_like_one(desk):
    assert desk.read("store,capacity\na,1\n\nOld Town,\n\nPrinted by HQ,\n", "stores") == ["Old Town", "a,1"]


def test_dashes_below_the_header_are_no_row(desk):
    assert desk.read("store,item,on_hand\n,,-\na,b,1\n", "positions") == ["a,b,1"]


@pytest.mark.parametrize(
    ("content", "flags", "advice"),
    [
        ("date,store,item,sales,quantity\n2024-01-15,a,b,9.99,1\n", {}, '--column sales="quantity"'),
        ("date,store,item,Sales ($)\n2024-01-15,a,b,9.99\n", {}, "--column sales=HEADER"),
        ("date,item\n2024-01-15,b\n", {}, "--one-store NAME"),
        ("week,store,item,item,sales\n2024-01-15,a,b,c,1\n", {}, "Rename or delete"),
        (CLEAN, {"columns": {"sales": "Unit"}}, 'no file has a column headed "Unit"'),
        (CLEAN, {"columns": {"units": "sales"}}, "--column units: use one of"),
        (CLEAN, {"covariates": "price"}, "has no column price"),
        (HEADER + "2024-01-15,a,b,1,5\n" + BODY, {}, "row 2: it has more cells"),
        (HEADER + "2024-01-15,a,b,1,5\n", {}, "row 2: it has more cells"),
        (HEADER + '2024-01-15,a,"12 inch,1\n' + BODY, {}, "row 2: a quotation mark"),
        (HEADER + "2024-01-15,a,4.00638E+12,1\n", {}, "a spreadsheet has rounded"),
        (HEADER + "2024-01-15,,Total Recall,1\n" + BODY, {}, 'row 2: "store" is empty'),
        ("store,item,2024-01,2024-02\na,b,1,2\n", {}, "look like months"),
        (HEADER, {}, "no rows"),
        ("", {}, "empty"),
        ('[{"week": 1}]', {}, "JSON"),
        (CLEAN.encode("utf-16-le"), {}, "UTF-16 with no byte order mark"),
        (CLEAN[:45].encode() + CLEAN[45:].encode("cp1252"), {}, "two encodings: line 2 is UTF-8"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        (bytes(range(256)) * 4, {}, "not a table of text"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cut short"),
        (b"PAR1" + bytes(40), {}, "Parquet file is damaged"),
        (b"PK\x03\x04" + bytes(40), {}, "workbook is damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_doubt_is_refused_with_its_remedy(desk, content, flags, advice):
    message = desk.refusal(content, **flags)
    assert advice in message
    assert not desk.root.exists()


def test_an_unclosed_quote_cannot_swallow_rows(desk):
    assert "row 2: a quotation mark" in desk.refusal('item,title\n1,"Big\n2,Small\n3,"Tall" Tale\n', "items")


def test_every_kind_of_fault_in_every_file_is_listed_at_once(desk):
    sales = HEADER + "2024-01-15,a,b,many\n" * 9 + "13/14/2024,a,b,1\n2024-01-15,a,c,1\n2024-01-15,a,c,2\n"
    message = desk.refusal(sales, stores=desk.file("store,capacity\na,-1\n", "stores.csv"))
    assert message.count('"many"') == 3
    for part in ("and 6 more", 'row 11: "13/14/2024"', "row 13: 2024-01-15", 'stores.csv, row 2: "-1"'):
        assert part in message


@pytest.mark.parametrize(
    "text", ["week,store,item,mean\n2024-01-15,shop,a,2.5\n", "store,item,2024-01-15\nshop,a,2.5\n"]
)
def test_a_forecast_is_read_in_either_shape(desk, text):
    assert read_table(desk.file(text), FORECAST)[0].astype("str").to_numpy().tolist() == [
        ["2024-01-15", "shop", "a", "2.5"]
    ]
