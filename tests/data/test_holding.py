"""A scheduled run holds back doubtful orders, and a corrected file in the inbox replaces the first."""

import json
import os

import pandas as pd
import pytest

from endcap.data.workspace.plans import store_plan
from endcap.data.writing import write_table
from endcap.plans.holds import hold_orders, mark_released, read_holds
from endcap.plans.outbox import Consignment
from endcap.scheduling.intake import take_inbox
from endcap.scheduling.settings import ServeSettings

GRAVE = {"severity": "grave", "text": "In cents.", "stores": ["=b"]}


def plan(root, week, **stores):
    """Each store's target, order and pull. All expect to sell 40."""
    rows = pd.DataFrame(stores, index=["target", "order", "pull"]).T.rename_axis("store").reset_index()
    rows = rows.assign(item="x", expected_sales=40, sell_out_chance=0)
    store_plan(root, [rows], {"week": f"2024-01-0{week}", "run": "r"})
    return hold_orders(root, f"2024-01-0{week}", []).held


def test_orders_wildly_unlike_the_last_are_held_until_they_are_released(tmp_path):
    usual = (500, 40, 0)
    assert plan(tmp_path, 1, a=(500, 500, 0), b=usual, c=usual, d=usual, e=(500, 0, 0)) == {}
    odd = {"a": usual, "b": (5000, 4540, 0), "c": (500, 500, 0), "d": (50, 0, 400), "e": (500, 90, 0)}
    held = plan(tmp_path, 2, **odd, new=(9000, 9000, 0))
    assert list(held) == ["b", "c", "d"]
    assert held["b"].startswith("Its shelves would hold 5,000 units, after 500 last time")
    assert held["c"].startswith("It would get 500 units, after 40")
    mark_released(tmp_path, "2024-01-02", ["b"])
    assert list(plan(tmp_path, 2, **odd)) == ["c", "d"]
    assert list(plan(tmp_path, 3, **odd)) == ["c", "d"]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_held_stores_leave_the_orders_and_the_totals_until_their_release(tmp_path, suffix):
    orders = Consignment(tmp_path, "2024-01-01", tmp_path / "orders" / "2024-01-01" / f"orders.{suffix}")
    lines = pd.DataFrame({"store": ["007", "=b", "=c"], "item": "NA", "order": [1, 20, 300]})
    totals = pd.DataFrame({"item": ["NA"], "stores": 3, "order": 321, "available": 999})
    write_table(lines, orders.draft, {"By item": totals}, "Orders")
    if suffix != "xlsx":
        write_table(totals, orders.draft.with_stem("orders-by-item"))
    orders.draft.with_name("orders-run.json").write_text(json.dumps({"alarms": [GRAVE]}))
    whole = orders.draft.read_bytes()

    assert orders.send(orders.hold())
    if suffix == "csv":
        assert orders.path.read_text() == "store,item,order\n007,NA,1\n'=c,NA,300\n"
        sent = pd.read_csv(orders.path.with_stem("orders-by-item"))
    elif suffix == "parquet":
        pd.testing.assert_frame_equal(pd.read_parquet(orders.path), lines.drop(1).reset_index(drop=True))
        sent = pd.read_parquet(orders.path.with_stem("orders-by-item"))
    else:
        first, sent = pd.read_excel(orders.path, None, engine="calamine").values()
        assert first["store"].tolist() == ["007", "=c"]
    assert sent.iloc[0, 1:].tolist() == [2, 301, 999]
    assert orders.path.with_name("held.txt").read_text() == 'Held back for "=b": In cents.\n'

    orders.release()
    assert orders.path.read_bytes() == whole
    assert read_holds(tmp_path, orders.week).released == {"=b": "In cents."}
    assert not orders.path.with_name("held.txt").exists()


def take(desk, files):
    for age, (name, text) in enumerate(files.items()):
        os.utime(desk.file(text, f"inbox/{name}"), (age, age))
    return take_inbox(desk.root, ServeSettings(inbox=desk.folder / "inbox", settle_seconds=0))


def test_a_corrected_positions_file_replaces_the_first_for_its_stores(desk):
    rows = {"": "a,7,1\na,false,9\nb,007,2", "-corrected": "a,007,3", "-toys": "a,toy,4"}
    take(desk, {f"positions{name}.csv": f"store,item,on_hand\n{text}\n" for name, text in rows.items()})
    assert desk.rows("positions") == ["a,007,3", "a,toy,4", "b,007,2"]


@pytest.mark.skipif(os.name != "posix", reason="names are Unicode elsewhere")
def test_a_name_that_is_not_utf8_blocks_nothing(desk):
    name = os.fsdecode(b"caf\xe9")
    files = {
        f"{name}.csv": "x\n",
        f"supply-{name}.csv": "item,available\na,5\n",
        f"items-{name}.csv": "x\n1\n",
    }
    intake = take(desk, files)
    assert (len(intake.troubles), desk.rows("supply")) == (2, ["a,5"])
    assert 'columns = { "items.item"' in intake.troubles[0]
    assert (
        "caf\\xe9" in "".join([*intake.troubles, *intake.notes, *intake.describe_taken()]).encode().decode()
    )
