"""Workspaces written in format 2 must open for ever. Never write the folder format_2 again."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from endcap.data.history import list_changes, undo_change
from endcap.data.tables import TABLES
from endcap.data.workspace.access import store_tables
from endcap.data.workspace.upgrade import LATER


def test_it_opens_and_its_history_can_still_be_undone(desk):
    shutil.copytree(Path(__file__).parent / "format_2", desk.root)
    assert desk.rows() == ["2024-01-01,a,x,3,,,1", "2024-01-08,a,x,2,,,0.5"]
    assert (desk.rows("deliveries"), desk.rows("events")) == (
        ["a,x,2024-01-17,6"],
        ["Sale,2024-01-15,,,,,1.5"],
    )
    assert [(change.user, change.undone_by) for change in list_changes(desk.root)] == [
        ("ann", None),
        ("ann", 3),
        ("bo", None),
    ]
    undo_change(desk.root, 3)
    assert desk.rows() == ["2024-01-01,a,x,3,,,1", "2024-01-08,a,y,9", "2024-01-08,b,y,9"]


def test_attribute_whose_name_got_a_meaning_later_takes_it_or_is_kept(desk):
    with pytest.MonkeyPatch.context() as patch:
        for table in ("items", "stores"):
            earlier = tuple(c for c in TABLES[table].columns if c.name not in LATER[table])
            patch.setitem(TABLES, table, replace(TABLES[table], columns=earlier))
        items = pd.DataFrame({"item": ["x"], "salvage": "scrap", "return_cost": 2.5})
        items = items.assign(supplier=17.0, minimum_order="a pallet", order_multiple=6.0)
        store_tables(desk.root, {"items": items, "stores": pd.DataFrame({"store": ["a"], "like": 0.5})})
    desk.ingest("item,salvage\nx,3\n", "items")
    undo_change(desk.root)
    [item], [store] = (desk.snapshot().table(name).to_dict("records") for name in ("items", "stores"))
    assert (item["own_salvage"], item["return_cost"], store["own_like"]) == ("scrap", 2.5, 0.5)
    assert (item["supplier"], item["own_minimum_order"], item["order_multiple"]) == ("17", "a pallet", 6)
    assert pd.isna(item["salvage"]) and pd.isna(store["like"])
