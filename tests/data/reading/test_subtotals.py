"""Subtotals are told by their sums, in any language, and real items never are."""

import numpy as np
import pandas as pd
import pytest

from endcap.data.reading import delimited, summed_rows

WEEKS = pd.date_range("2024-01-01", periods=6, freq="7D").strftime("%Y-%m-%d")
KEY = ["week", "store", "item"]


def sales(seed=0, items="abcde", mean=9):
    index = pd.MultiIndex.from_product([WEEKS, ["North", "South"], list(items)], names=KEY)
    return pd.DataFrame({"sales": np.random.default_rng(seed).poisson(mean, len(index))}, index).reset_index()


def with_totals(rows, by, name, label, above=False):
    """`label` makes a subtotal's name from its rows."""
    parts = []
    for _, part in rows.groupby(by):
        total = part[:1].assign(**{name: label(part), "sales": part["sales"].sum()})
        parts += [total, part] if above else [part, total]
    return pd.concat(parts)


def by_aisle(above):
    rows = sales().assign(aisle=lambda rows: rows["item"].map(dict(zip("abcde", "11233", strict=True))))
    label = lambda part: f"Razem {part['aisle'].iloc[0]}"  # noqa: E731
    return with_totals(rows, ["week", "store", "aisle"], "item", label, above).drop(columns="aisle")


BELOW = with_totals(sales(), ["week", "store"], "item", lambda part: "Итого")
REPORTS = {
    "below": BELOW,
    "above": with_totals(sales(), ["week", "store"], "item", lambda part: "合計", above=True),
    "sorted by name": BELOW.replace("Итого", "c yhteensä").sort_values("item"),
    "named by store": with_totals(
        sales(), ["week", "store"], "item", lambda p: f"Toplam {p['store'].iloc[0]}"
    ),
    "of stores": with_totals(sales(), ["week", "item"], "store", lambda part: "Összesen"),
    "of both": with_totals(BELOW, ["week", "item"], "store", lambda part: "Summa"),
    "by aisle": by_aisle(False),
    "by aisle, above": by_aisle(True),
    "weeks as columns": BELOW.pivot(index=KEY[1:], columns="week", values="sales").reset_index(),
    "with blank keys": with_totals(sales(), ["week", "store"], "store", lambda part: "Итог").pipe(
        lambda rows: rows.assign(
            **{name: rows[name].mask(rows["store"] == "Итог") for name in ("week", "item")}
        )
    ),
}


def lines(rows):
    return sorted(rows.to_csv(index=False, header=False).splitlines())


@pytest.mark.parametrize("report", REPORTS)
def test_subtotals_are_left_out_and_named(desk, report):
    assert "Left out as totals" in desk.ingest(REPORTS[report].to_csv(index=False))
    assert sorted(desk.rows()) == lines(sales())


@pytest.mark.parametrize("report", ["below", "named by store", "by aisle"])
def test_the_quick_look_at_a_large_file_misses_none(desk, monkeypatch, report):
    monkeypatch.setattr(summed_rows, "_QUICK_ROWS", 1)
    monkeypatch.setattr(summed_rows, "_QUICK_GROUPS", 2)
    assert sorted(desk.read(REPORTS[report].to_csv(index=False))) == lines(sales())


def test_they_are_found_across_batches_and_can_be_kept(desk, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 700)
    assert 'item "Итого", in 12 rows' in desk.ingest(BELOW.to_csv(index=False))
    assert sorted(desk.read(BELOW.to_csv(index=False), keep={"item": "*"})) == lines(BELOW)


def test_a_subtotal_of_stock_is_left_out(desk):
    rows = BELOW.assign(store=BELOW["store"] + BELOW["week"]).rename(columns={"sales": "on_hand"})
    assert len(desk.read(rows.drop(columns="week").to_csv(index=False), "positions")) == 60


@pytest.mark.parametrize("mean", [0.3, 1, 5])
def test_chance_makes_no_subtotal(desk, mean):
    for seed in range(4):
        desk.root, rows = desk.folder / str(seed), sales(seed, "abc", mean).query("sales > 0")
        assert sorted(desk.read(rows.to_csv(index=False))) == lines(rows)


def test_items_in_fixed_proportions_are_kept_and_named(desk):
    rows = sales(items="abc").assign(sales=np.outer(np.arange(1, 13), [10, 20, 30]).ravel())
    assert 'The item "c" is always the sum' in desk.ingest(rows.to_csv(index=False))
    assert len(desk.rows()) == 36
