import numba
import numpy as np
import pytest
from scipy import stats

from endcap.numerics import lanes
from endcap.numerics.lanes import LANES, count_from, is_known, load, rows_from, store, vectors, where


@numba.njit
def functions(values):
    out = np.empty((4, len(values)), np.float32)
    for first in range(0, len(values), LANES):
        own = load(values, first)
        above, density = lanes.normal_above(own)
        for place, found in enumerate((lanes.exp(own), lanes.log(own), above, density)):
            store(out[place], first, found)
    return out


@pytest.mark.filterwarnings("ignore:invalid value")
def test_functions_equal_numpys_to_single_precision_wherever_a_value_lies():
    values = np.r_[np.linspace(-60, 60, 2000), np.geomspace(1e-20, 60, 500), 1, np.nan].astype(np.float32)
    found, exact = functions(values), values.astype(np.float64)
    np.testing.assert_allclose(found[0], np.exp(exact), rtol=3e-7)
    np.testing.assert_allclose(found[1], np.log(exact), rtol=3e-7, atol=1e-7)
    np.testing.assert_allclose(found[2:], [stats.norm.sf(exact), stats.norm.pdf(exact)], atol=4e-7)
    np.testing.assert_array_equal(functions(values[5:]), found[:, 5:])
    assert functions(np.zeros(1, np.float32))[0, 0] == 1


@numba.njit
def move_known_first(table, wanted):
    out, counts = np.empty((len(wanted), table.shape[1]), np.float32), np.empty(len(wanted), np.float32)
    given, moved, total = vectors(table.shape[1]), vectors(table.shape[1] + 1)[1:], 0.0
    for first in range(0, len(wanted), LANES):
        row, count = rows_from(first, len(wanted)), lanes.whole(0)
        lanes.read_rows(table, wanted[row], given)
        for place in range(len(moved)):
            moved[place] = np.nan
        for place in range(len(given)):
            moved[count] = given[place]
            count += is_known(given[place])
        lanes.write_rows(out, row, moved)
        counts[row] = count
        total += lanes.add_lanes(where(count_from(first) < len(wanted), count, 0))
    return out, counts, total


@pytest.mark.parametrize("rows", [0, 1, 16, 37])
def test_each_lane_indexes_its_own_row(rows):
    rng = np.random.default_rng(0)
    table, wanted = (
        np.where(rng.random((50, 7)) < 0.4, np.nan, rng.random((50, 7))),
        rng.integers(50, size=rows),
    )
    moved, counts, total = move_known_first(table, wanted)
    order = np.argsort(np.isnan(table[wanted]), axis=1, kind="stable")
    np.testing.assert_array_equal(moved, np.take_along_axis(table[wanted], order, 1).astype(np.float32))
    assert counts.tolist() == (~np.isnan(table[wanted])).sum(axis=1).tolist()
    assert total == counts.sum()
