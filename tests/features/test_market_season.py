import numpy as np
import pytest

from endcap.features.market_season import scale_to_season, seasonal_skill
from endcap.forecasting import boosted
from tests.shops import make_workspace, monday, ordered_lines, steady_sales


def season(week):
    return 1 + 0.5 * np.sin(2 * np.pi * np.asarray(week) / 52)


def test_season_is_trusted_as_far_as_it_has_repeated():
    noise = np.random.default_rng(0).lognormal(0, 0.05, 156)
    assert seasonal_skill(season(range(156)) * noise) > 0.9
    assert seasonal_skill(noise) == 0
    assert seasonal_skill(season(range(80))) == 0


@pytest.mark.slow
def test_total_that_is_too_high_is_brought_back_to_the_season(tmp_path, monkeypatch):
    sales = steady_sales({f"i{n}": 5 for n in range(40)}, weeks=100)
    sales["sales"] = np.random.default_rng(0).poisson(5 * season((sales["week"] - monday(0)).dt.days // 7))
    shares = []

    def spy(rows, mean):
        true = 5 * season(100 + rows.lead)
        shares.append(scale_to_season(rows, 1.2 * true).sum() / true.sum())
        return mean

    monkeypatch.setattr(boosted, "scale_to_season", spy)
    ordered_lines(make_workspace(tmp_path, sales=sales), holding_cost=0.2)
    assert shares == pytest.approx([1] * len(shares), abs=0.04) and shares
