from itertools import product

import numpy as np

from endcap.panel.flags import ABOVE_STOCK, INFORMATIVE, RECORDED, SOLD_OUT, read_records
from endcap.panel.grouped_array import GroupedArray

NONE = np.nan


def test_each_kind_of_record_is_read_by_the_rules():
    seen, censored = RECORDED | INFORMATIVE, RECORDED | INFORMATIVE | SOLD_OUT
    # Sales, stock and the sold_out column; then the flags, and the sales that are kept.
    cases = [
        (3, NONE, NONE, seen, 3),
        (-2, NONE, NONE, seen, 0),
        (0, 4, NONE, seen, 0),
        (3, 4, NONE, seen, 3),
        (4, 4, NONE, censored, 4),
        (6, 4, NONE, censored | ABOVE_STOCK, 6),
        (0, 0, NONE, RECORDED | SOLD_OUT, NONE),
        (2, 0, NONE, RECORDED | SOLD_OUT | ABOVE_STOCK, 2),
        (6, 4, 0, seen, 6),
        (1, 4, 1, censored, 1),
        (6, 4, 1, censored, 6),
        (0, NONE, 1, RECORDED | SOLD_OUT, NONE),
        (0, 0, 0, RECORDED, NONE),
        (NONE, 4, 1, 0, NONE),
    ]
    sales, stock, stated, flags, kept = np.array(cases).T.copy()
    cells = np.arange(len(cases))[::-1].copy()
    shelves = np.array([0, 1, *[1] * 11, 2])
    found = read_records(len(cases), 3, cells, shelves, sales, stock, stated)
    np.testing.assert_array_equal(found[0][cells], flags)
    np.testing.assert_array_equal(found[1][cells], kept)
    np.testing.assert_array_equal(found[2][cells], [*stock[:-1], NONE])
    np.testing.assert_array_equal(found[3], [3, 28, NONE])
    assert found[4].tolist() == [False, True, False]


def test_timelines_equal_a_list_of_their_cells():
    rng = np.random.default_rng(0)
    series, first = rng.choice([0, 1, 3, 4, 5], 12), rng.integers(-4, 9, 12)
    last = first + rng.integers(0, 5, 12)
    lines, table = GroupedArray.covering(7, series, first, last), GroupedArray.table(-4, (3, 18))
    cells = [
        (own, week)
        for own, week in product(range(7), range(-4, 14))
        if (first[series == own] <= week).any() and (week <= last[series == own]).any()
    ]
    assert list(zip(lines.series(), lines.weeks(), strict=True)) == cells

    row = np.array([2, 0, 1, 0, 1, 2, 1])
    assert lines.cells_in(table, row).tolist() == [row[own] * 18 + week + 4 for own, week in cells]

    row[1] = -1
    values, totals, expected = rng.random(len(cells)), np.ones(54), np.ones((3, 18))
    lines.add_to(totals, table, row, values)
    for (own, week), value in zip(cells, values, strict=True):
        expected[row[own], week + 4] += value * (own != 1)
    np.testing.assert_allclose(totals, expected.ravel())

    marked = values > 0.8
    chosen = [cell for cell, mark in zip(cells, marked, strict=True) if mark]
    firsts = [min((week for each, week in chosen if each == own), default=99) for own in range(7)]
    assert lines.first_week(marked, 99).tolist() == firsts
