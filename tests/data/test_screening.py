"""Data is judged against its own past: faults are named, and real peaks are left alone."""

import numpy as np
import pandas as pd
import pytest

from endcap.data.errors import InputError
from endcap.data.screening.identifiers import screen_identifiers
from endcap.data.screening.partition import screen_sales
from endcap.data.screening.report import screen_workspace
from endcap.data.screening.vouching import list_suspects, vouch_for
from endcap.data.workspace import access

WEEKS = pd.date_range("2022-01-03", periods=60, freq="7D")
MEANS = {"007": 5, "Q": 10, "R": 8, "S": 16}


def steady(seed=0):
    """Sales by the week's number, store and item."""
    index = pd.MultiIndex.from_product(
        [range(len(WEEKS)), list("ABCD"), MEANS], names=["week", "store", "item"]
    )
    means = index.get_level_values("item").map(MEANS)
    return pd.DataFrame(
        {"sales": np.random.default_rng(seed).poisson(means).astype(float)}, index
    ).sort_index()


def store(desk, rows, **tables):
    rows = rows.reset_index()
    rows["week"] = WEEKS[0] + pd.to_timedelta(7 * rows["week"], "D")
    covariates = list(rows.columns[4:])
    desk.ingest(
        rows.to_csv(index=False), covariates=covariates, **{k: desk.file(v) for k, v in tables.items()}
    )
    return desk.snapshot()


def named(desk, rows, **tables):
    snapshot = store(desk, rows, **tables)
    found = screen_workspace(snapshot).suspects
    return sorted(
        zip(found["kind"], found["week"] - snapshot.first_week, found["store"], found["item"], strict=True)
    )


def masked(snapshot, last=None):
    """The cells above zero that are not learned from, and the stores' incomplete weeks."""
    start, last = snapshot.first_week, snapshot.last_week if last is None else last
    cells, weeks = set(), set()
    for partition in snapshot.partitions:
        rows = snapshot.sales(partition, start, last + 1)
        found = screen_sales(snapshot, rows, start, last)
        suspect = rows[found.suspect & (rows["sales"] > 0)]
        cells.update(zip(suspect["week"] - start, suspect["store"], suspect["item"], strict=True))
        weeks.update(zip(found.incomplete["week"] - start, found.incomplete["store"], strict=True))
    return cells, weeks


@pytest.mark.parametrize("figure", [600, 9999, 40123455])
@pytest.mark.parametrize("week", [0, 30, 59])
def test_a_wild_cell_is_named_and_its_neighbours_are_not(desk, figure, week):
    rows = steady()
    rows.loc[week, "A", "007"] = figure = figure * (10 if week == 0 else 1) % 10**8
    assert named(desk, rows) == [("wild_cell", week, "A", "007")]
    assert masked(desk.snapshot()) == ({(week, "A", "007")}, set())


def test_peaks_promotions_and_launches_are_left_alone(desk):
    rows = steady().assign(price=2.0)
    rows.loc[(10, slice(None), "007"), "sales"] = 50  # Christmas
    rows.loc[(20, slice(None), "Q"), "sales"] = 300  # Everywhere, though undeclared
    rows.loc[30, "A", "R"] = 300, 1.0  # In one store, at half price
    rows.loc[(40, "B", "007"), "sales"] = 300  # In the events
    rows.loc[(50, "C", "NEW"), :] = 200, 2.0
    assert named(desk, rows, events=f"name,start,store\nFair,{WEEKS[40].date()},B\n") == []


def test_a_peak_that_returns_a_year_later_is_believed(desk):
    rows = steady()
    rows.loc[([5, 57], "A", "007"), "sales"] = 400
    assert named(desk, rows) == [("wild_cell", 5, "A", "007")]


def test_a_partly_reported_week_names_each_store(desk):
    rows = steady().drop([(59, "A", item) for item in "QRS"] + [(59, "C", item) for item in MEANS])
    rows.loc[(59, "B"), "sales"] = [1, 2, 2, 4]
    assert named(desk, rows) == [
        ("low_week", 59, "A", ""),
        ("low_week", 59, "B", ""),
        ("missing_week", 59, "C", ""),
    ]
    assert masked(desk.snapshot())[1] == {(59, "A"), (59, "B"), (59, "C")}


def test_empty_shelves_explain_a_poor_week(desk):
    rows = steady()
    rows.loc[(59, "A"), "sales"] = 0
    rows = rows.assign(sold_out=rows["sales"] == 0).reset_index()
    desk.ingest(rows.assign(week=WEEKS[rows["week"]]).to_csv(index=False))
    assert screen_workspace(desk.snapshot()).alarms == []


def test_a_week_in_cents_is_grave(desk):
    rows = steady()
    rows.loc[(59, "B"), "sales"] = rows.loc[(59, "B"), "sales"].to_numpy() * 249
    (alarm,) = screen_workspace(store(desk, rows)).alarms
    assert (alarm.kind, alarm.severity, alarm.stores) == ("high_week", "grave", ("B",))


@pytest.mark.parametrize(("factor", "kind"), [(30, "high_week"), (0.1, "low_week")])
def test_a_lasting_change_is_believed_from_its_third_week(desk, factor, kind):
    rows = steady()
    rows.loc[(slice(40, None), "A"), "sales"] *= factor
    assert named(desk, rows) == [(kind, 40, "A", ""), (kind, 41, "A", "")]


def test_a_lasting_change_of_one_line_is_believed_too(desk):
    rows = steady()
    rows.loc[(slice(40, None), "A", "S"), "sales"] *= 100
    assert named(desk, rows) == [("wild_cell", 40, "A", "S"), ("wild_cell", 41, "A", "S")]


@pytest.mark.parametrize(
    ("dates", "warned", "unordered"),
    [(",", True, ["D"]), (",2022-10-01", False, ["D"]), ("2023-02-27,", False, [])],
)
def test_a_store_that_stopped_selling_gets_no_orders_unless_it_opens_again(desk, dates, warned, unordered):
    rows = steady().query("store != 'D' or week < 39")
    snapshot = store(desk, rows, stores=f"store,opened,closed\nD,{dates}\n")
    report = screen_workspace(snapshot, snapshot.last_week + 1)
    assert ["closed column" in text for text in report.warnings] == [True] * warned
    assert report.unordered["store"].tolist() == unordered


def test_silent_items_and_lines_are_named_unless_delisted(desk):
    rows = steady().query(
        "not (week == 59 and item in ['Q', 'R']) and not (week > 55 and store == 'A' and item == 'S')"
    )
    rows.loc[(slice(None), slice(None), "007"), "sales"] += 60  # So that no store's whole week is in doubt.
    rows = pd.concat(
        [rows, *(steady(n).rename(index=lambda item, n=n: f"{item}{n}x", level="item") for n in (1, 2))]
    )
    found = named(desk, rows, items="item,delisted\nR,2023-02-20\n")
    assert found == [("missing_item", 59, "", "Q"), ("zero_run", 56, "A", "S")]


def test_an_absurd_price_is_named_and_an_absent_plan_too(desk):
    rows = steady().assign(price=2.26)
    rows.loc[(60, "A", "Q"), :] = np.nan, 226
    snapshot = store(desk, rows)
    week = snapshot.last_week + 1
    (warning,) = screen_workspace(snapshot, week).warnings
    assert 'price is 226 for item "Q" in store "A" in the week of 2023-02-27, after 2.26' in warning
    assert "no plan for price in the week of 2023-03-06" in screen_workspace(snapshot, week + 1).warnings[1]
    stored = snapshot.sales(0, 0, week + 1)
    absurd = screen_sales(snapshot, stored, snapshot.first_week, week - 1).absurd["price"]
    assert stored["price"].iloc[absurd].tolist() == [226]


def test_an_absurd_price_in_the_events_is_named(desk):
    prices = "".join(f"List,{WEEKS[at].date()},Q,{price}\n" for at, price in enumerate([2.26, 1.99, 226]))
    assert named(desk, steady(), events="name,start,item,price\n" + prices) == [("absurd_event", 2, "", "Q")]


def test_sales_under_a_lookalike_are_named_and_not_ordered(desk):
    rows = steady().reset_index()
    rows.loc[(rows["week"] == 59) & (rows["store"] == "A") & (rows["item"] == "007"), "item"] = "7"
    rows.loc[(rows["week"] == 59) & (rows["store"] == "B"), "store"] = "b"
    report = screen_workspace(store(desk, rows.set_index(["week", "store", "item"])))
    assert 'item "7" (probably "007"); store "b" (probably "B")' in report.warnings[0]
    assert report.alarms[0].stores == ("A", "B")
    assert report.unordered.to_numpy().tolist() == [["A", "7"], ["b", ""]]
    assert report.is_unordered(pd.DataFrame({"store": list("AAbB"), "item": list("7QQ7")})).tolist() == [
        1,
        0,
        1,
        0,
    ]


def test_positions_under_a_lookalike_are_left_out(desk):
    positions = pd.DataFrame({"store": ["A", "B", "c ", "D"], "item": ["7", "Q", "Q", "NEW"]})
    kept, alarms = screen_identifiers(store(desk, steady()), positions, "positions.csv", MEANS)
    assert kept["item"].tolist() == ["Q", "NEW"]
    assert [alarm.stores for alarm in alarms] == [("C",), ("A",)]
    assert '"7" (probably "007")' in alarms[1].text


@pytest.mark.parametrize("seed", range(3))
def test_verdicts_ignore_later_weeks_partitions_and_rows_of_zeros(desk, monkeypatch, seed):
    random, rows = np.random.default_rng(seed), steady(seed)
    rows["sales"] *= random.choice([1, 0, 15, 300], len(rows), p=[0.86, 0.08, 0.04, 0.02])
    rows["sales"] *= np.repeat(random.choice([1, 0, 0.1, 50], len(rows) // 4, p=[0.91, 0.03, 0.03, 0.03]), 4)
    whole = store(desk, rows)
    cells, weeks = masked(whole)
    assert cells and weeks
    earlier = [{each for each in found if each[0] <= 33} for found in (cells, weeks)]
    monkeypatch.setattr(access, "STORES_PER_PARTITION", 1)
    desk.root = desk.folder / "split"
    assert masked(store(desk, rows[rows["sales"] > 0])) == (cells, weeks)
    desk.root = desk.folder / "earlier"
    assert list(masked(store(desk, rows.loc[:33]))) == earlier


def test_what_is_vouched_for_is_learned_from_until_it_changes(desk):
    rows = steady()
    rows.loc[(59, "B"), "sales"] = [1, 2, 2, 4]
    rows.loc[50, "A", "007"] = 600
    store(desk, rows)
    assert vouch_for(desk.root, store="B", week="2023-02-22")["kind"].tolist() == ["low_week"]
    assert masked(desk.snapshot()) == ({(50, "A", "007")}, set())
    with pytest.raises(InputError, match="Nothing like that"):
        vouch_for(desk.root, store="C")
    vouch_for(desk.root, item="007")
    assert masked(desk.snapshot()) == (set(), set())
    assert list_suspects(desk.root).empty
    assert "sold 60000" in desk.ingest(f"week,store,item,sales\n{WEEKS[50].date()},A,007,60000\n")


def test_ingest_names_positions_under_a_lookalike(desk):
    store(desk, steady())
    assert "Warning: The positions: 1 row not ordered" in desk.ingest(
        "store,item,on_hand\nA,7,9\n", "positions"
    )


def test_a_store_that_has_all_but_stopped_gets_its_new_level(desk):
    rows = steady()
    rows.loc[(slice(50, None), "B"), "sales"] = 0
    for week in (53, 56, 59):
        rows.loc[week, "B", "Q"] = 1
    assert {week for week, _ in masked(store(desk, rows))[1]} == set(range(50, 59))
