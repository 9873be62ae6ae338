import numpy as np
import pandas as pd
import pytest

from endcap.ordering.percentages import fix_percentages
from endcap.plans.stacking import KINDS, find_replacers, join_rows, stack_limits


def stack_one_by_one(changes):
    """What holds on one line, as {number: (kind, figure)}."""
    holding = {}
    for number, (kind, figure) in enumerate(changes, 1):
        for earlier, (other, was) in list(holding.items()):
            contradicts = (kind, other) == ("minimum", "maximum") and figure > was
            contradicts |= (kind, other) == ("maximum", "minimum") and figure < was
            if kind == "fixed" or (kind != "factor" and (other in ("fixed", kind) or contradicts)):
                del holding[earlier]
        holding[number] = kind, figure
    return holding


def test_what_holds_is_what_applying_the_changes_in_turn_leaves():
    rng = np.random.default_rng(0)
    lines = {
        f"item {line}": [(str(rng.choice(KINDS)), int(rng.integers(1, 6))) for _ in range(rng.integers(1, 7))]
        for line in range(400)
    }
    rows = pd.DataFrame(
        {"store": "s", "item": item, kind: figure, "change": number}
        for item, changes in lines.items()
        for number, (kind, figure) in enumerate(changes, 1)
    )
    rows = join_rows([rows.sort_values("change", kind="stable")])
    holding = rows[find_replacers(rows) == 0].groupby("item")["change"].agg(set)
    assert holding.to_dict() == {item: set(stack_one_by_one(changes)) for item, changes in lines.items()}


def scale(factor, own, held=0, pack=1, first_own=None, **limits):
    lines = pd.DataFrame({"store": [f"s{n:03}" for n in range(len(own))], "item": "a", "own_target": own})
    changes = lines[["store", "item"]].assign(factor=factor, first_own=first_own or own, change=1)
    terms = {"held": held, "pack": pack, "may_order": True, "may_pull": True, "demand": 1.0, "barred": ""}
    terms |= {"given_minimum": np.nan, "given_maximum": np.nan} | limits
    return fix_percentages(stack_limits([changes]), lines.assign(**terms))["fixed"].to_numpy()


def test_rise_on_slow_lines_is_kept_in_total():
    assert sorted(scale(1.2, [1] * 10)) == [1] * 8 + [2] * 2
    assert sorted(scale(0.8, [2] * 5)) == [1, 1, 2, 2, 2]


@pytest.mark.parametrize("pack", [1, 6, 12])
def test_targets_are_reached_by_whole_packs_and_sum_to_the_percentage(pack):
    rng = np.random.default_rng(pack)
    held = rng.integers(0, 9, 200)
    own = held + pack * rng.integers(0, 4, 200)
    targets = scale(1.2, list(own), held, pack)
    assert ((targets - held) % pack == 0).all() and (targets >= own).all()
    assert (abs(targets - 1.2 * own) < pack).all() and abs(targets.sum() - 1.2 * own.sum()) <= pack / 2


def test_percentage_keeps_to_the_files_limits():
    assert scale(2, [10, 10], given_maximum=[12, 30]).tolist() == [12, 20]
    assert scale(0.5, [10, 10], held=8, may_pull=[True, False]).tolist() == [5, 8]
    assert np.isnan(scale(2, [5, 5], held=5, barred=["delisted", ""])).tolist() == [True, False]


def test_stock_that_a_rise_left_on_the_shelf_does_not_rise_again():
    assert scale(1.5, [15], held=15, first_own=[10]).tolist() == [15]
    assert scale(1.5, [20], held=15, first_own=[10]).tolist() == [30]
