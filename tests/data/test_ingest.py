"""Weeks and days, corrections, and what ingest says about the data."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from endcap.data.history import undo_change
from endcap.data.ingest import ingest_files
from endcap.data.reading import delimited
from endcap.data.sales import incoming
from endcap.data.workspace import access as workspace

HEADER = "week,store,item,sales\n"
MONDAY = date(2024, 1, 1)


def sales(days, units=1, store="a", header=HEADER):
    return header + "".join(f"{MONDAY + timedelta(day)},{store},b,{units}\n" for day in days)


def span(desk):
    snapshot = desk.snapshot()
    return [str(snapshot.calendar.label(week)) for week in (snapshot.first_week, snapshot.last_week)]


@pytest.mark.parametrize("weekday", [0, 3, 6])
def test_weeks_start_on_any_day_and_keep_their_labels(desk, weekday):
    assert desk.read(sales([weekday, weekday + 7])) == sales([weekday, weekday + 7]).splitlines()[1:]
    assert desk.snapshot().calendar.starts_on == weekday


def test_week_ending_labels_name_the_days_before(desk):
    desk.ingest(sales([6, 13], header="Week Ending,store,item,sales\n"))
    snapshot = desk.snapshot()
    assert snapshot.calendar.week_of(MONDAY) == snapshot.first_week
    assert desk.read(HEADER + "2024-W03,a,b,5\n")[-1] == "2024-01-21,a,b,5"


def test_sunday_weeks_hold_the_monday_after(desk):
    desk.ingest(sales([-1, 6]))
    snapshot = desk.snapshot()
    assert snapshot.calendar.week_of([MONDAY, MONDAY + timedelta(7)]).tolist() == [
        *(snapshot.first_week, snapshot.last_week)
    ]


def test_missing_weeks_keep_their_places(desk):
    notes = desk.ingest(sales([0, 21]) + sales([0, 7, 21], store="z", header=""))
    rows = desk.snapshot().sales(0, 0, 9999)
    assert np.diff(rows["week"][rows["store"] == "a"]).tolist() == [3]
    assert "No store has a row in 1 week: 2024-01-15" in notes
    assert 'in 1 store: "a" (1)' in notes


def test_days_add_up_across_files_and_an_unfinished_week_waits(desk):
    assert "covered only to 2024-01-10" in desk.ingest(sales(range(10)))
    assert span(desk) == ["2024-01-01", "2024-01-01"]
    np.testing.assert_array_equal(desk.snapshot().sales(0, 0, 9999)["sales"], [7, np.nan])
    assert desk.read(sales(range(9, 14))) == ["2024-01-01,a,b,7", "2024-01-08,a,b,7"]
    assert span(desk) == ["2024-01-01", "2024-01-08"]


def test_a_shop_that_closes_on_sundays_ends_its_week_on_saturday(desk):
    desk.ingest(sales(day for day in range(3, 35) if day % 7 != 6 or day == 13))
    assert span(desk) == ["2024-01-08", "2024-01-29"]


def test_sales_are_summed_but_stock_and_prices_are_not(desk):
    text = "date,store,item,qty,stock,sold_out,price\n2024-01-02,a,b,4,5,yes,4\n"
    text += "2024-01-01,a,b,2,9,no,1\n2024-01-01,a,b,2,7,no,3\n2024-01-03,a,b,-1,0,no,3\n"
    assert desk.read(text, covariates="price") == ["2024-01-01,a,b,7,9,yes,3"]


def test_receipts_with_no_store_or_quantity(desk):
    text = "Date,Time,Item\n" + "2024-01-02,09:00,Tea\n" * 3 + "2024-01-02,09:01,Bun\n"
    assert desk.read(text, one_store="cafe", count_rows=True) == [
        "2024-01-01,cafe,Bun,1",
        "2024-01-01,cafe,Tea,3",
    ]
    assert len(desk.read(text, one_store="kiosk", count_rows=True)) == 4


def test_receipts_of_one_weekday_are_not_taken_for_copies(desk):
    text = "date,receipt,store,item,qty\n2024-01-06,1,a,b,1\n2024-01-06,2,a,b,1\n2024-01-13,3,a,b,1\n"
    assert "--dates days" in desk.refusal(text)
    assert desk.read(text, dates="days") == ["2024-01-01,a,b,2", "2024-01-08,a,b,1"]


def test_weekly_copies_count_once_and_disagreements_are_refused(desk):
    assert "row 3: 2024-01-01" in desk.refusal(sales([0]) + sales([0], 2, header=""))
    assert desk.read(sales([0, 0])) == ["2024-01-01,a,b,1"]


@pytest.mark.parametrize(
    ("first", "second", "advice"),
    [
        (None, [0, 7, 15, 21, 28, 35], "row 4: 2024-01-16 is a Tuesday"),
        (None, [0, 31, 60, 91], "a month apart"),
        (None, [0, 7, 14, 3654], "row 5: 2034-01-02 is more than a year"),
        ([0, 7], [14, 15, 16], "workspace of their own"),
        ([0, 7], [13], "--dates week-start or week-end"),
        ([0, 7], [7 * 3800], "more than a year"),
        ([0, 1, 2], [7, 14], "look like weeks"),
    ],
)
def test_dates_that_break_the_calendar_are_refused(desk, first, second, advice):
    if first:
        desk.ingest(sales(first))
    assert advice in desk.refusal(sales(second))


def test_a_file_ingested_again_does_not_undo_its_correction(desk):
    original = "week,store,item,sales,price\n2024-01-01,a,b,1,2.5\n2024-01-08,a,b,1,2.5\n"
    desk.ingest(original)
    desk.ingest(sales([0], 9))
    digest = desk.snapshot().digest
    assert "ingested before" in desk.ingest(original, date_order="dmy")
    assert desk.snapshot().digest == digest
    assert desk.read(original, covariates="price") == ["2024-01-01,a,b,9,,,2.5", "2024-01-08,a,b,1,,,2.5"]


def test_a_file_is_read_again_when_a_flag_changes_its_meaning(desk):
    text = "item,release\na,01/02/2024\n"
    desk.ingest(text, "items", date_order="dmy")
    assert desk.read(text, "items", date_order="mdy") == ["a,,,,2024-01-02"]


def test_plans_neither_move_the_last_week_nor_erase_sales(desk):
    desk.ingest(sales([0]))
    desk.ingest("week,store,item,sales,price\n2024-01-01,a,b,,2\n2024-01-08,a,b,,3\n", covariates=["Price"])
    assert span(desk) == ["2024-01-01", "2024-01-01"]
    assert desk.read(sales([7], 5)) == ["2024-01-01,a,b,1,,,2", "2024-01-08,a,b,5,,,3"]


def test_a_file_with_fewer_columns_keeps_the_others(desk):
    desk.ingest("store,capacity,chain,size\na,1,x,5\nb,2,y,6\n", "stores")
    assert desk.read("store,capacity\nb,3\nc,4\n", "stores") == ["a,1,x,,,,,,5", "b,3,y,,,,,,6", "c,4"]


def test_positions_hold_only_the_latest_ingest(desk):
    desk.ingest("store,item,on_hand\na,b,1\n", "positions")
    files = [desk.file(f"store,item,on_hand\n{store},b,2\n") for store in "yz"]
    assert desk.read(files, "positions") == ["y,b,2", "z,b,2"]


def test_what_looks_wrong_is_named(desk):
    text = "week,store,item,sales,stock\n2024-01-01,007,b,50,9\n2024-01-08,007,b,60,\n2024-01-15,007,c,-1,\n"
    notes = desk.ingest(text, stores=desk.file("store,capacity\n7,\n"), items=desk.file("item\nb\n"))
    for part in (
        '"007" is not "7"',
        'not in the items table: 1 item ("c")',
        "Net returns (negative sales), which count as no demand: 1 row",
        "during the week: 1 row",
        "sold -1 units against a usual 55",
        'estimates one), for 1 store ("7")',
    ):
        assert part in notes


def test_one_more_week_rewrites_no_history(desk):
    desk.ingest(sales(range(0, 280, 7)))
    before = desk.snapshot().segments_of(0)
    desk.ingest(sales([280]))
    assert desk.snapshot().segments_of(0)[:-1] == before


@pytest.mark.parametrize("step", [1, 7], ids=["days", "weeks"])
def test_streaming_equals_a_plain_merge(desk, monkeypatch, step):
    monkeypatch.setattr(workspace, "STORES_PER_PARTITION", 3)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(incoming, "CHUNK_ROWS", 150)
    monkeypatch.setattr(incoming, "MEMORY_BYTES", 3000)
    random, key, expected, paths = np.random.default_rng(step), ["week", "store", "item"], {}, []
    for _ in range(3):
        days = pd.Timestamp(MONDAY) + pd.to_timedelta(random.integers(0, 200 // step, 400) * step, "D")
        rows = pd.DataFrame(
            {"week": days, "store": random.integers(0, 8, 400), "item": random.integers(0, 2, 400)}
        )
        rows = rows.assign(sales=random.integers(-4, 40, 400) / 4)
        rows = rows if step == 1 else rows.drop_duplicates(key)
        expected |= rows.groupby(key)["sales"].sum().to_dict()
        paths.append(desk.file(rows.to_csv(index=False)))
    ingest_files(desk.root, sales=paths[0])
    ingest_files(desk.root, sales=paths[1:])
    weekly = {}
    for (day, store, item), units in expected.items():
        name = f"{day.date() - timedelta(day.weekday())},{store},{item}"
        weekly[name] = weekly.get(name, 0) + units
    assert desk.rows() == [f"{name},{weekly[name]:g}" for name in sorted(weekly)]
    assert len(desk.snapshot().partitions) == 3


def test_the_order_of_rows_does_not_change_what_is_stored(desk, monkeypatch):
    monkeypatch.setattr(workspace, "STORES_PER_PARTITION", 2)
    lines = [f"2024-01-0{day},{store},b,{day}\n" for day in (1, 8) for store in "cba"]
    desk.ingest(HEADER + "".join(lines))
    ingest_files(desk.folder / "other", sales=desk.file(HEADER + "".join(lines[::-1])))
    with workspace.open_workspace(desk.folder / "other") as other:
        assert other.digest == desk.snapshot().digest


def test_a_file_of_a_few_stores_reaches_their_own_partitions(desk, monkeypatch):
    monkeypatch.setattr(workspace, "STORES_PER_PARTITION", 1)
    desk.ingest(HEADER + "".join(sales([0], store=store, header="") for store in "abc"))
    desk.ingest(sales([7], store="c") + sales([91], store="a", header=""))
    assert [set(desk.snapshot().sales(at, 0, 9999)["store"]) for at in range(3)] == [{"a"}, {"b"}, {"c"}]


@pytest.mark.parametrize("stores_first", [False, True])
def test_wide_stores_get_a_partition_each_and_keep_it_through_undo(desk, monkeypatch, stores_first):
    monkeypatch.setattr("endcap.data.workspace.change.LINES_PER_PARTITION", 4)
    if stores_first:
        desk.ingest("store\na\nb\nc\n", "stores")
    rows = [f"2024-01-15,{store},{item},1" for store in "abc" for item in range(4)]
    assert desk.read("\n".join(["week,store,item,sales", *rows])) == rows
    assert [desk.snapshot().stores_of(part) for part in desk.snapshot().partitions] == [["a"], ["b"], ["c"]]
    undo_change(desk.root)
    undo_change(desk.root)
    assert desk.rows() == rows
