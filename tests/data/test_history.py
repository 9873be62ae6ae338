"""Any change to the data can be taken back, and later ones stay."""

import itertools
import os
import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from endcap.data.errors import InputError
from endcap.data.history import list_changes, undo_change
from endcap.data.workspace import access
from endcap.data.workspace.access import store_tables

HEADER = "week,store,item,sales\n"
FIRST = date(2024, 1, 1)


def sales(weeks, units=5, stores="AB", items="PQ"):
    cells = itertools.product(weeks, stores, items)
    return HEADER + "".join(f"{FIRST + timedelta(weeks=w)},{s},{i},{units}\n" for w, s, i in cells)


def keep(desk, settings):
    (desk.root / "endcap.toml").write_text(f"[history]\n{settings}\n")


def test_the_history_says_when_who_and_what(desk):
    desk.ingest(desk.file(sales(range(3)), "first.csv"), user="ann")
    desk.ingest(sales([2, 3], 6))
    undo_change(desk.root, user="bo")
    first, second, undo = list_changes(desk.root)
    assert (first.user, first.action, first.undone_by) == ("ann", "ingest", None)
    assert abs(pd.Timestamp.now("UTC") - first.time) < pd.Timedelta(minutes=10)
    assert first.details[0].endswith("first.csv: 12 rows of sales")
    assert second.details[1] == "Sales of 2 stores from 2024-01-15 to 2024-01-22; rows: 4 new, 4 changed"
    assert (second.undone_by, undo.user, undo.action) == (3, "bo", "undo")


def test_a_week_in_cents_is_named_and_can_be_undone_or_loaded_over(desk):
    good = desk.file(sales(range(20)))
    desk.ingest(good)
    before = desk.rows()
    assert "Warning" not in desk.ingest(good)
    assert "Warning: Far above the usual" in desk.ingest(sales([19], 5 * 249))
    assert "overwritten 4 rows of it. To load it all the same, give --again" in desk.ingest(good)
    assert desk.rows() != before
    undo_change(desk.root)
    assert desk.rows() == before
    undo_change(desk.root)
    assert desk.rows() != before
    assert desk.read(good, again=True) == before


def test_a_skipped_table_says_that_it_was_overwritten(desk):
    first = desk.file("store,capacity\nA,5\nB,6\n")
    desk.ingest(first, "stores")
    desk.ingest("store,capacity\nA,50\n", "stores")
    assert "overwritten 1 row of it" in desk.ingest(first, "stores")


def test_a_wrong_date_is_refused_if_it_is_to_come_and_named_if_it_leaves_a_gap(desk):
    weeks = (date.today() - FIRST).days // 7
    desk.ingest(sales(range(weeks - 30, weeks - 20)))
    last = desk.snapshot().last_week
    assert "row 2" in (refusal := desk.refusal(sales([weeks + 2])))
    assert "is after today" in refusal
    desk.ingest(sales([weeks + 2], units=""))
    assert "Warning: The last week of sales jumps" in desk.ingest(sales([weeks - 2], stores="A"))
    undo_change(desk.root)
    assert desk.snapshot().last_week == last


def test_a_line_that_a_new_export_lacks_is_named_and_replace_drops_it(desk):
    days = "date,store,item,qty\n" + "".join(f"2024-01-{day:02},A,X,2\n" for day in range(1, 15))
    desk.ingest(days + "2024-01-08,A,Y,90\n2024-01-08,B,Y,1\n2024-01-15,A,Y,3\n")
    corrected = desk.file(days)
    assert 'lack 1 row that their stores and dates had before (2024-01-08, store "A", item "Y": 90)' in (
        desk.ingest(corrected)
    )
    rows = desk.read(corrected, replace=True)
    assert rows == ["2024-01-01,A,X,14", "2024-01-08,A,X,14", "2024-01-08,B,Y,1", "2024-01-15,A,Y,3"]


def test_replace_covers_a_tables_own_stores_and_dates(desk):
    desk.ingest("store,item,minimum\nA,P,1\nA,Q,2\nB,P,3\n", "overrides")
    assert desk.read("store,item,minimum\nA,P,4\n", "overrides", replace=True) == ["A,P,4", "B,P,3"]
    desk.ingest("name,start\nOld,2024-01-01\nOff,2024-02-02\n", "events")
    rows = desk.read("name,start\nOn,2024-02-01\nEnd,2024-03-01\n", "events", replace=True)
    assert rows == ["End,2024-03-01", "Old,2024-01-01", "On,2024-02-01"]


def test_undo_forgets_a_files_stores_covariates_and_headers(desk, monkeypatch):
    monkeypatch.setattr(access, "STORES_PER_PARTITION", 2)
    desk.ingest(sales(range(2)))
    before = desk.snapshot()
    wrong = "week,store,item,sales,money,rain\n2024-01-15,Z,P,1,9,2\n"
    desk.ingest(wrong, columns={"sales": "money"}, covariates="rain")
    undo_change(desk.root)
    after = desk.snapshot()
    assert (after.partition_files, after.covariates) == (before.partition_files, ())
    assert desk.read(wrong)[-1] == "2024-01-15,Z,P,1"


def test_what_cannot_be_undone_is_explained(desk):
    desk.ingest(sales(range(2)))
    undo_change(desk.root)
    desk.ingest("date,store,item,sales\n2024-01-02,A,P,1\n2024-01-03,A,P,1\n")
    for number, advice in {1: "undone already", 2: "Undo the later sales first", 9: "no change 9"}.items():
        with pytest.raises(InputError, match=advice):
            undo_change(desk.root, number)
    assert desk.rows() == ["2024-01-01,A,P,2"]


def test_a_refresh_is_one_change_that_a_plain_undo_passes_over_like_an_idle_ingest(desk):
    desk.ingest(sales([0]))
    for film in ("tt1", "tt2"):
        store_tables(desk.root, {"films": pd.DataFrame({"film": [film]})})
    assert [change.action for change in list_changes(desk.root)] == ["ingest", "refresh"]
    desk.ingest(sales([0]), again=True)
    assert undo_change(desk.root).details[0] == "Took back change 1 (ingest)"
    undo_change(desk.root, 3)
    assert (desk.rows(), desk.rows("films")) == ([], ["tt1", "tt2"])


@pytest.mark.parametrize("settings", ["megabytes = 0", "days = 0"])
def test_the_history_is_bounded_but_the_latest_change_stays(desk, monkeypatch, settings):
    desk.ingest(sales(range(5)))
    keep(desk, settings)
    clock = (pd.Timestamp("2025-01-01", tz="UTC") + timedelta(days=day) for day in itertools.count(10_000))
    monkeypatch.setattr("endcap.data.workspace.change.datetime", type("", (), {"now": lambda _: next(clock)}))
    files = []
    for units in range(6, 11):
        desk.ingest(sales(range(5), units))
        files.append(len(list(desk.root.glob("stored/*"))))
    assert len(set(files[1:])) == 1
    with pytest.raises(InputError, match="older than the history"):
        undo_change(desk.root, 5)
    undo_change(desk.root)
    assert desk.rows()[0] == "2024-01-01,A,P,9"


def test_a_damaged_history_does_not_stop_an_ingest(desk):
    desk.ingest(sales([0]))
    next(desk.root.glob("stored/edit-*")).unlink()
    assert len(desk.read(sales([1]))) == 8
    undo_change(desk.root)
    assert len(desk.rows()) == 4


def test_a_crash_at_any_step_of_an_undo_leaves_the_old_workspace_or_the_new(desk, monkeypatch):
    for weeks, units in (([0, 1], 1), ([1, 2], 2), ([2], 3)):
        desk.ingest(sales(weeks, units))
    old, crashes, fsync = desk.rows(), [], os.fsync

    def copy_first(descriptor):
        crashes.append(shutil.copytree(desk.root, desk.folder / f"crash{len(crashes)}"))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copy_first)
        undo_change(desk.root, 2)
    new, states = desk.rows(), []
    for desk.root in crashes:
        states.append(desk.rows())
    assert [state for state, _ in itertools.groupby(states)] == [old, new]
    desk.root = crashes[states.index(new) - 1]
    undo_change(desk.root, 2)
    assert desk.rows() == new
    assert not list(desk.root.rglob(".partial*"))


def test_a_workspace_of_format_1_can_be_brought_back_to_how_it_was(desk):
    shutil.copytree(Path(__file__).parent / "format_1" / "weeks", desk.root)
    before = desk.rows(), desk.rows("stores")
    desk.ingest("week,store,Disc,sales\n2024-07-07,new,7,6\n", stores=desk.file("store,capacity\n007,1\n"))
    undo_change(desk.root)
    assert (desk.rows(), desk.rows("stores")) == before


def plain_state(changes):
    """Sales, capacities and stores, from the changes in force. An undo is the number of its change."""
    undone = set()
    for number, change in reversed(list(enumerate(changes, 1))):
        if isinstance(change, int) and number not in undone:
            undone.add(change)
    cells, capacities, stores = {}, {}, set()
    for number, change in enumerate(changes, 1):
        if isinstance(change, int) or number in undone:
            continue
        files, replace, listed = change
        for rows in files if replace else ():
            weeks, named = [row["week"] for row in rows], {row["store"] for row in rows}
            cells = {
                k: v for k, v in cells.items() if not (min(weeks) <= k[0] <= max(weeks) and k[1] in named)
            }
        for row in itertools.chain(*files):
            cell = cells.setdefault((row["week"], row["store"], row["item"]), {"sales": "", "stock": ""})
            cell.update({n: row[n] for n in cell if n in row and (row["sales"] != "" or row[n] != "")})
            stores.add(row["store"])
        capacities |= listed
    lines = [",".join(map(str, [*key, *cells[key].values()])).rstrip(",") for key in sorted(cells)]
    return lines, [f"{s},{capacities[s]}" for s in sorted(capacities)], stores | set(capacities), undone


def random_file(random):
    first, has_stock, stores = (
        int(random.integers(0, 26)),
        random.random() < 0.5,
        random.choice(list("ABCDE"), 2),
    )
    cells = itertools.product(range(first, first + int(random.integers(1, 14))), sorted(set(stores)), "PQ")
    figures = ["", "0", "1", "2", "3"]
    return [
        {"week": FIRST + timedelta(weeks=week), "store": store, "item": item, "sales": random.choice(figures)}
        | ({"stock": random.choice(figures)} if has_stock else {})
        for at, (week, store, item) in enumerate(cells)
        if at == 0 or random.random() < 0.6
    ]


@pytest.mark.parametrize(("seed", "kept"), [(0, 1000), (2, 4)])
@pytest.mark.slow
def test_random_ingests_replacements_and_undos_equal_a_plain_model(desk, monkeypatch, seed, kept):
    monkeypatch.setattr(access, "STORES_PER_PARTITION", 2)
    monkeypatch.setattr("endcap.data.workspace.journal.MOST_CHANGES", kept)
    monkeypatch.setattr("endcap.data.ingest.screen_ingest", lambda *_: [])
    random, changes, undone = np.random.default_rng(seed), [], set()
    for _ in range(20):
        if changes and random.random() < 0.4:
            number = int(random.choice([n for n in range(1, len(changes) + 1) if n not in undone][-6:]))
            try:
                undo_change(desk.root, number)
                changes.append(number)
            except InputError as error:
                assert kept == 4 and "older than the history" in str(error)
        else:
            files = [random_file(random) for _ in range(random.integers(1, 3))]
            replace, listed = (
                bool(random.random() < 0.3),
                {str(random.choice(list("ABF"))): int(random.integers(9))},
            )
            desk.ingest(
                [desk.file(pd.DataFrame(rows).to_csv(index=False)) for rows in files],
                stores=desk.file("store,capacity\n{},{}\n".format(*next(iter(listed.items())))),
                replace=replace,
                again=True,
            )
            changes.append((files, replace, listed))
        *expected, undone = plain_state(changes)
        snapshot = desk.snapshot()
        stores = {store for partition in snapshot.partitions for store in snapshot.stores_of(partition)}
        assert desk.rows() == expected[0]
        assert [desk.rows("stores"), stores] == expected[1:]
