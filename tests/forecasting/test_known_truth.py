"""The default forecaster stays near the true means of generated histories, from above and from below."""

import numpy as np
import pandas as pd
import pytest

from tests.shops import forecast_lines, make_workspace, monday, steady_sales

WEEKS, AHEAD = 120, 8
TIME = np.arange(WEEKS + AHEAD)


def sparse(rng):
    return np.full(len(TIME), rng.uniform(0.2, 0.6))


def bursty(rng):
    """The truth is the usual week's demand: no burst can be foreseen."""
    means = np.full(len(TIME), rng.uniform(10, 60))
    means[rng.choice(WEEKS - 1, 5, replace=False)] *= rng.uniform(5, 60)
    return means


def paused(rng):
    means, back = np.full(len(TIME), rng.uniform(10, 80)), WEEKS - rng.integers(2, 8)
    means[back - rng.integers(6, 25) : back] = 0
    return means


def seasonal(rng):
    return rng.uniform(20, 80) * np.exp(
        rng.uniform(0.5, 1.2) * np.sin(2 * np.pi * (TIME / 52 + rng.random()))
    )


def short_season(rng):
    return rng.uniform(40, 150) * ((TIME - WEEKS - rng.integers(1, 3)) % 52 < 5)


def periodic(rng):
    return rng.uniform(20, 80) * (TIME % rng.choice([2, 4]) == 0)


def growing(rng):
    return rng.uniform(30, 200) * np.exp(rng.uniform(0.02, 0.06) * (TIME - WEEKS)) + 2


def very_short(rng):
    return np.where(WEEKS - rng.integers(3, 6) <= TIME, rng.uniform(10, 60), np.nan)


KINDS = [sparse, bursty, paused, seasonal, short_season, periodic, growing, very_short]


def draw_line(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    means = kind(rng)
    weeks = np.flatnonzero(~np.isnan(means[:WEEKS]))
    sales = {
        "week": monday(weeks),
        "store": "a",
        "item": f"{kind.__name__}-{seed}",
        "sales": rng.poisson(means[weeks]),
    }
    return pd.DataFrame(sales), means[WEEKS:]


def assert_near(line, truth):
    total, name = truth.sum(), line.index[0]
    noise = 2 * np.sqrt(total)
    assert 0.6 * total - noise <= line["total_q50"].iloc[-1] <= 1.5 * total + noise, name
    # The weeks must be the right ones too.
    assert np.abs(line["q50"] - truth).sum() <= 0.45 * total + noise, name


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_lines_of_every_kind_among_ordinary_ones(tmp_path, seed):
    lines = [draw_line(kind, 3 * seed + n) for kind in KINDS for n in range(3)]
    ordinary = steady_sales({f"plain-{n}": 5 + 4 * n for n in range(30)}, "a", WEEKS, seed)
    sales = pd.concat([ordinary, *(rows for rows, _ in lines)])
    found = forecast_lines(make_workspace(tmp_path, sales=sales), weeks=AHEAD)
    for rows, truth in lines:
        assert_near(found.loc[[rows["item"][0]]], truth)
    plain = found[found.index.get_level_values("item").str.startswith("plain")].groupby("item")["mean"].mean()
    assert plain.to_dict() == pytest.approx({f"plain-{n}": 5 + 4 * n for n in range(30)}, rel=0.12, abs=1)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_line_alone(tmp_path, kind, seed):
    rows, truth = draw_line(kind, 100 + seed)
    # Its rows tell of stock, because a whole shop that has long sold nothing would otherwise have closed.
    workspace = make_workspace(tmp_path, sales=rows.assign(sold_out=False))
    assert_near(forecast_lines(workspace, weeks=AHEAD), truth)
