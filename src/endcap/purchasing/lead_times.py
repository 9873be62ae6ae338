"""Each supplier's lead time as a distribution, learned from the orders that have arrived or are open."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from endcap.numerics.arrays import Bools, Floats, Ints

LONGEST = 1100  # days
HALF_LIFE = 1000  # days, in which an order's weight halves
# A stated lead time weighs as much as this many orders. The other suppliers weigh at most twice that.
STATED_ORDERS = 3.0
# Past all that has been seen, the chance of waiting longer falls with this power of the time.
TAIL = 3
# The shape of all suppliers' lead times weighs as much as this many of a supplier's own orders.
SHAPE_ORDERS = 5
_LEVELS = (np.arange(200) + 0.5) / 200
_NOISE = special.ndtri((np.arange(11) + 0.5) / 11)
_DAYS = np.arange(LONGEST)


@dataclass(frozen=True)
class LeadTime:
    """`days` are equally likely, and rise. `usual` is the lead time that the supplier tends to promise."""

    days: Ints
    usual: float
    longest: float  # that it has taken or stated
    orders: int  # its own that have arrived

    def quantile(self, level: float | Floats) -> Ints:
        return _quantile(self.days, level)

    def remaining(self, age: int, promised: float, level: float | Floats) -> Ints:
        """The days that an order of this age has still to go. `promised` is its own lead time, or NaN.

        Promises are often kept badly, so one counts only by how far it differs from the usual ones.
        """
        ends = sorted([self.usual, float(self.quantile(0.5))])
        days = self.days + int(np.nan_to_num(promised - np.clip(promised, ends[0], ends[1])))
        if len(left := days[days >= age]):
            return _quantile(left, level) - age
        return np.rint((age + 7) * ((1 - np.asarray(level)) ** (-1 / TAIL) - 1)).astype(np.int64)

    def is_lost(self, age: Ints, promised: Floats) -> Bools:
        """Whether an order is so late that it has more likely been forgotten than delayed."""
        return _is_lost(age, self.longest, promised)


def learn_lead_times(
    purchases: pd.DataFrame, stated: pd.Series, today: pd.Timestamp
) -> Mapping[str, LeadTime]:
    """For the suppliers of `stated`, which holds their lead_days or NaN. Empty-handed ones are left out.

    `purchases` is that table. What comes after `today` is not seen.
    """
    rows = _observe(purchases, today)
    longest = np.fmax(
        rows["days"].where(rows["done"]).groupby(rows["supplier"]).max().reindex(stated.index), stated
    )
    rows = rows[rows["done"] | ~_is_lost(rows["days"], rows["supplier"].map(longest), rows["promised"])]
    days, done, weight = (rows[name].to_numpy() for name in ("days", "done", "weight"))
    pooled = _survival(days, done, weight) if done.any() else None
    promise = stated.reindex(rows["supplier"]).to_numpy(np.float64)
    pooled_orders, groups, found = _weigh_others(rows), rows.groupby("supplier").indices, {}
    for supplier, lead_days in zip(stated.index, stated.to_numpy(np.float64), strict=True):
        own = groups.get(supplier, np.empty(0, np.int64))
        prior, strength = pooled, pooled_orders
        if not np.isnan(lead_days):
            # It is taken to keep its word as well as the others keep theirs.
            others = ~np.isnan(promise)
            others[own] = False
            scaled = np.rint((days[others] + 7) * (lead_days + 7) / (promise[others] + 7) - 7)
            exact, strength = np.ceil(lead_days) > _DAYS, STATED_ORDERS
            prior = _survival(scaled, done[others], weight[others], exact.astype(np.float64), strength)
        if prior is None:
            continue
        sample = _quantiles(_survival(days[own], done[own], weight[own], prior, strength))
        arrived = own[done[own]]
        promised = rows["promised"].iloc[arrived].dropna()
        orders = rows["share"].to_numpy()[own].sum() + strength
        found[supplier] = LeadTime(
            _smooth(sample, orders) if pooled is None else _borrow_shape(sample, orders, _quantiles(pooled)),
            float(promised.median() if len(promised) else np.nan_to_num(lead_days, nan=np.median(sample))),
            float(days[arrived].max(initial=np.nan_to_num(lead_days, nan=np.median(_quantiles(prior))))),
            rows["ordered"].iloc[arrived].nunique(),
        )
    return found


def _is_lost(age: ArrayLike, longest: ArrayLike, promised: ArrayLike) -> Bools:
    return np.asarray(np.greater(age, 2 * np.fmax(longest, promised) + 28))


def _observe(purchases: pd.DataFrame, today: pd.Timestamp) -> pd.DataFrame:
    """An open order has taken at least its age. Lines of one day's order tell less than as many orders."""
    rows = purchases[(purchases["ordered"] <= today) & ~(purchases["arrived"] < purchases["ordered"])]
    rows = rows[rows["arrived"].notna() | ~(rows["received"] > 0)]  # It came, but on an unknown day.
    age, done = (today - rows["ordered"]).dt.days, rows["arrived"] <= today
    lines = rows.groupby(["supplier", "ordered"])["ordered"].transform("size")
    recent = 0.5 ** (age / HALF_LIFE)
    return rows[["supplier", "ordered"]].assign(
        days=(rows["arrived"] - rows["ordered"]).dt.days.where(done, age - 1).astype(np.int64),
        done=done,
        promised=(rows["expected"] - rows["ordered"]).dt.days,
        weight=recent / np.sqrt(lines),
        share=recent / lines,
    )


def _survival(
    days: Ints | Floats, done: Bools, weight: Floats, prior: Floats | None = None, strength: float = 0.0
) -> Floats:
    """P(lead time > d) by Kaplan-Meier, with `strength` further orders that follow the `prior`."""
    seen = days >= np.where(done, -np.inf, 0)
    day, weight = np.clip(days, 0, LONGEST - 1).astype(np.int64), weight * seen
    arrivals = np.bincount(day, weight * done, LONGEST).astype(np.float64)
    waiting = np.bincount(day, weight, LONGEST)[::-1].cumsum()[::-1].astype(np.float64)
    if prior is not None:
        before = np.append(1, prior[:-1])
        arrivals, waiting = arrivals + strength * (before - prior), waiting + strength * before
    hazard = np.where(waiting > 1e-12, arrivals / np.maximum(waiting, 1e-12), TAIL / (_DAYS + 7))
    return np.cumprod(1 - np.minimum(hazard, 1))


def _weigh_others(rows: pd.DataFrame) -> float:
    """The other suppliers say much about one if they differ little, compared with each one's own orders."""
    arrived = rows[rows["done"]].drop_duplicates(["supplier", "ordered"])
    by_supplier = np.log(arrived["days"] + 7).groupby(arrived["supplier"])
    within, between = by_supplier.var().mean(), by_supplier.mean().var()
    if np.isnan(within) or np.isnan(between):
        return 1.0
    return float(np.clip(STATED_ORDERS * within / max(between, 1e-9), 0.05, 2 * STATED_ORDERS))


def _quantiles(survival: Floats) -> Ints:
    return np.searchsorted(1 - survival, _LEVELS).astype(np.int64)


def _quantile(days: Ints, level: float | Floats) -> Ints:
    return days[np.minimum(np.asarray(level) * len(days), len(days) - 1).astype(np.int64)]


def _smooth(days: Ints, orders: float) -> Ints:
    """By Silverman's rule, on a log scale. Moves are whole weeks, since suppliers keep to their weekdays."""
    spread = np.diff(np.quantile(np.log(days + 7), [0.25, 0.75]))[0] / 1.35
    moved = (days[:, None] + 7) * np.expm1(1.06 * spread * orders**-0.2 * _NOISE)
    return np.sort(np.clip(days[:, None] + 7 * np.rint(moved / 7), 0, LONGEST), axis=None).astype(np.int64)


def _borrow_shape(days: Ints, orders: float, pooled: Ints) -> Ints:
    """A few orders tell a supplier's median better than its tails, so those lean on all suppliers' shape.

    The steadier it is than they are, the less so.
    """
    smooth = _smooth(days, orders)
    levels = (np.arange(len(smooth)) + 0.5) / len(smooth)
    own, theirs = (
        np.log(_quantile(each, levels) + 7) - np.log(_quantile(each, 0.5) + 7) for each in (smooth, pooled)
    )
    spread, usual = (np.diff(np.log(_quantile(each, np.array([0.1, 0.9])) + 7))[0] for each in (days, pooled))
    weight = SHAPE_ORDERS / (SHAPE_ORDERS + orders) * min(spread / max(usual, 1e-9), 1)
    moved = (smooth + 7) * np.expm1(weight * (theirs - own))
    return np.sort(np.clip(smooth + 7 * np.rint(moved / 7), 0, LONGEST)).astype(np.int64)
