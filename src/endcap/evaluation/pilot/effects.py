"""The difference in differences between pilot and control stores, weighted by size."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from endcap.data.pilot_groups import PILOT
from endcap.numerics.arrays import Bools, Floats

WEEKS_BEFORE = 13
FEWEST_STORES = 2  # in each group


@dataclass(frozen=True)
class Effect:
    """The logarithm of pilot over control, with its standard error and that one's degrees of freedom."""

    log: float
    error: float
    freedom: float
    stores: pd.DataFrame  # those that count: group, actual, expected

    @property
    def shares(self) -> dict[str, float]:
        """The effect, and its 95% interval."""
        reach = special.stdtrit(self.freedom, 0.975) * self.error
        ends = np.expm1([self.log, self.log - reach, self.log + reach])
        return dict(zip(("effect", "low", "high"), ends.tolist(), strict=True))


def is_paired(groups: pd.DataFrame) -> bool:
    """Whether the rows come two by two, a store of each group, as `choose_pairs` writes them."""
    pilot = (groups["group"] == PILOT).to_numpy()
    return len(pilot) % 2 == 0 and bool((pilot[::2] != pilot[1::2]).all())


def measure_effect(before: pd.DataFrame, during: pd.DataFrame, groups: pd.DataFrame) -> Effect | None:
    """From tables of stores by weeks, with NaN for a closure. None if too few stores have figures."""
    pilot, paired = (groups["group"] == PILOT).to_numpy(), is_paired(groups)
    past, later = (table.reindex(groups["store"]).to_numpy(np.float64) for table in (before, during))
    size = _sizes(past)
    seen = ~np.isnan(later) & (size > 0)[:, None]
    # What each week did to the control stores that were open in it.
    controls = seen & ~pilot[:, None]
    seen &= controls.any(axis=0)
    season = np.where(controls, later, 0).sum(axis=0) / (size @ controls).clip(1e-300)
    actual, expected = np.where(seen, later, 0).sum(axis=1), size * (seen @ season)
    counts = expected > 0
    if paired:
        counts = np.repeat(counts[::2] & counts[1::2], 2)
    sides = [counts & pilot, counts & ~pilot]
    if min(side.sum() for side in sides) < FEWEST_STORES:
        return None

    # A store's weeks are not independent, so the error is the jackknife's over pairs, or else over stores.
    whole, without = zip(*(_log_ratios(actual, expected, side) for side in sides), strict=True)
    samples = [without[0] - without[1]] if paired else without
    if not all(np.isfinite(own).all() for own in samples):
        return None
    variance = np.array([(len(own) - 1) * own.var() for own in samples]).clip(1e-30)
    freedom = variance.sum() ** 2 / (variance**2 / [len(own) - 1 for own in samples]).sum()
    stores = groups.assign(actual=actual, expected=expected)[counts]
    return Effect(whole[0] - whole[1], float(np.sqrt(variance.sum())), float(freedom), stores)


def _sizes(past: Floats) -> Floats:
    """Each store's level, where a week is a store's level times a week's. A closure then distorts neither."""
    seen, values = ~np.isnan(past), np.nan_to_num(past)
    size = np.ones(len(past))
    for _ in range(20):
        week = values.sum(axis=0).clip(0) / (size @ seen).clip(1e-300)
        size = values.sum(axis=1).clip(0) / (seen @ week).clip(1e-300)
    return size


def _log_ratios(actual: Floats, expected: Floats, side: Bools) -> tuple[float, Floats]:
    """Of a group's sums, and of the same without each of its stores."""
    top, bottom = actual[side], expected[side]
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.log(top.sum() / bottom.sum())), np.log((top.sum() - top) / (bottom.sum() - bottom))
