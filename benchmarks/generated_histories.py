"""Generated histories of every ordinary kind, on which the local model's prior is trained.

Each is one line, with its item's mean over all stores and the market's mean. No real sales enter.
"""

import numpy as np

from endcap.forecasting.local.histories import (
    FROM_ITEM,
    FROM_LIKE,
    FROM_RELEASES,
    FROM_STORE,
    WINDOW,
    Histories,
    Questions,
)
from endcap.forecasting.local.seasons import SKILL_WEEKS
from endcap.panel.totals import guess_demand

AHEAD = 52
WEEKS = WINDOW + AHEAD
TIME = np.arange(WEEKS, dtype=np.float32)
PHASE = np.arange(WEEKS) % 52


class Draws:
    """Columns of random values, one for each of `count` lines."""

    def __init__(self, count: int, seed: int) -> None:
        self.count, self.rng = count, np.random.default_rng(seed)

    def chance(self, share: float) -> np.ndarray:
        return self.rng.random((self.count, 1)) < share

    def between(self, low: float, high: float) -> np.ndarray:
        return self.rng.uniform(low, high, (self.count, 1)).astype(np.float32)

    def scale(self, low: float, high: float) -> np.ndarray:
        return np.exp(self.between(np.log(low), np.log(high)))

    def normal(self, weeks: int = WEEKS) -> np.ndarray:
        return self.rng.standard_normal((self.count, weeks), np.float32)

    def uniform(self, weeks: int = WEEKS) -> np.ndarray:
        return self.rng.random((self.count, weeks), np.float32)

    def spells(self, rate: np.ndarray, length: np.ndarray) -> np.ndarray:
        """A state that begins at `rate` a week, and lasts `length` weeks on average."""
        drawn, on = self.uniform().T, np.zeros((WEEKS, self.count), bool)
        for week in range(1, WEEKS):
            on[week] = np.where(on[week - 1], drawn[week] > 1 / length[:, 0], drawn[week] < rate[:, 0])
        return on.T


def drift(draw: Draws, size: np.ndarray) -> np.ndarray:
    """In logarithms: a random walk, passing swings, shifts of level and a trend."""
    steps = draw.normal() * draw.scale(0.004, 0.12) * draw.chance(0.5)
    steps += draw.normal() * (draw.uniform() < 0.02) * draw.scale(0.1, 1) * draw.chance(0.2)
    steps += draw.normal(1) * 0.006 * draw.chance(0.25)
    swings, keep = (
        (draw.normal() * draw.scale(0.02, 0.4) * draw.chance(0.5)).T.copy(),
        draw.between(0, 0.92)[:, 0],
    )
    for week in range(1, WEEKS):
        swings[week] += keep * swings[week - 1]
    total = steps.cumsum(axis=1) + swings.T
    return size * (total - total[:, WINDOW - 13 : WINDOW].mean(axis=1, keepdims=True))


def season(draw: Draws, share: float, festive: np.ndarray) -> np.ndarray:
    """In logarithms: a smooth wave and sharp peaks, which are a little different each year."""
    angle = np.float32(2 * np.pi / 52) * TIME[:52]
    year = sum(draw.normal(1) / k**1.3 * np.cos(k * angle + draw.between(0, 7)) for k in range(1, 7))
    year = year * draw.scale(0.03, 0.8) * draw.chance(share)
    peaks = draw.uniform(52) < np.where(festive, 0.3, 0.012)
    peaks = peaks * (0.8 + draw.normal(52)).clip(-1.5, 2) * draw.scale(0.05, 1.5) * draw.chance(share)
    year += peaks + np.roll(peaks, -1, axis=1) * draw.between(-0.5, 0.7).clip(0)
    year += draw.normal(52) * draw.scale(0.01, 0.2) * draw.chance(share / 2)
    strength = 1 + draw.normal(6) * draw.scale(0.02, 0.3)
    return year[:, PHASE] * strength[:, (np.arange(WEEKS) + 20) // 52]


def accidents(draw: Draws, share: float) -> np.ndarray:
    """In logarithms: a few weeks that stand out once."""
    on = draw.spells(draw.scale(0.004, 0.02), draw.between(1, 6))
    # More often than by chance, they lie a year before the weeks that are forecast.
    first = draw.between(WINDOW - 55, WINDOW - 38)
    on |= (first <= TIME) & (first + draw.between(1, 7) > TIME) & draw.chance(0.3)
    return on * (0.6 + 0.7 * draw.normal(1)) * draw.chance(share)


def bursts(draw: Draws, share: float) -> np.ndarray:
    on = draw.spells(draw.scale(0.008, 0.3), 1 + draw.between(-1, 1).clip(0))
    size = np.where(draw.chance(0.3), draw.between(1.5, 5), draw.between(0.3, 1.8))
    return on * size * (1 + draw.normal() * draw.between(0, 0.4)).clip(0, 1.6) * draw.chance(share)


def pauses(draw: Draws, share: float) -> np.ndarray:
    """A factor: no stock for a while, or for good."""
    paused = draw.spells(draw.scale(0.005, 0.1), draw.scale(1, 25)) & draw.chance(share)
    back = WINDOW + 3 - draw.scale(1, 20)
    paused |= (back > TIME) & (back - draw.scale(2, 40) < TIME) & draw.chance(share / 3)
    ended = (draw.between(WINDOW - 40, WEEKS + 20) < TIME) & draw.chance(share / 3)
    return np.where(paused | ended, draw.scale(0.01, 0.3) * draw.chance(0.2), np.float32(1))


def life_cycle(draw: Draws, age: np.ndarray) -> np.ndarray:
    """In logarithms: a release that fades, one that catches on, or an old item that suddenly does."""
    age, kind = age.clip(0), draw.between(0, 1)
    fading = -np.minimum(draw.scale(0.02, 0.5) * age, draw.between(0.4, 1.6) * np.log1p(age))
    since = np.where(draw.chance(0.5), age, TIME - draw.between(WINDOW - 12, WINDOW + 4))
    height = draw.scale(0.4, 4.5)
    rate = draw.scale(0.03, 1.4)
    rising = np.minimum(rate * since.clip(0), height)
    rising -= np.minimum((since - height / rate).clip(0) * draw.scale(0.03, 1), height) * draw.chance(0.5)
    cycle = np.where(kind < 0.12, fading, np.where(kind < 0.2, rising, 0))
    # In its first weeks an item often sells more each week, as it reaches shelves and shoppers.
    start = -draw.between(1, 4.5) * np.exp(-age / draw.scale(1, 5))
    cycle = cycle + start * (age[:, WINDOW - 1 : WINDOW] < 20) * (kind > 0.3) * draw.chance(0.4)
    return cycle - 0.7 * cycle[:, WINDOW - 1 : WINDOW]


def short_season(draw: Draws) -> np.ndarray:
    """A factor: the item sells for a few weeks a year."""
    apart = (TIME - draw.between(0, 52) + 26) % 52 - 26
    width = draw.scale(1.5, 10)
    inside = (1 - (apart / width) ** 2).clip(0) ** draw.between(0.2, 2)
    return np.where(draw.chance(0.07), inside + draw.scale(0.005, 0.1) * draw.chance(0.4), 1)


def periodic(draw: Draws) -> np.ndarray:
    period = draw.rng.choice([2, 2, 3, 4, 4, 4, 5, 6, 8, 13, 26], (draw.count, 1))
    off = (TIME + np.floor(draw.between(0, 26))) % period > 0
    return np.where(off & draw.chance(0.06), draw.between(-0.6, 0.8).clip(0), np.float32(1))


def plans(draw: Draws) -> tuple[np.ndarray, np.ndarray]:
    """A promotion and a price, and what they add to the logarithm of demand."""
    promoted = draw.spells(draw.scale(0.005, 0.3), draw.scale(1, 4)) & draw.chance(0.25)
    cut = np.where(draw.chance(0.5), promoted, draw.spells(draw.scale(0.03, 0.3), draw.scale(1, 3)))
    price = (draw.normal() * (draw.uniform() < 0.02) * 0.15).cumsum(axis=1) - cut * 0.45 * draw.uniform()
    price *= draw.chance(0.2)
    lift = promoted * (0.6 + 0.5 * draw.normal(1)) - (price - price[:, WINDOW - 1 : WINDOW]) * draw.between(
        0, 3.5
    )
    return np.array([promoted, 3 * np.exp(price)], np.float32), lift * (
        1 + draw.normal() * draw.between(0, 0.4)
    )


def count_sales(draw: Draws, mean: np.ndarray, calm: np.ndarray) -> np.ndarray:
    """Counts of every spread: tighter than Poisson, negative binomial, in lumps, or by weight."""
    shape = draw.scale(0.02, 1.3) ** -2 * np.maximum(mean[:, WINDOW - 1 : WINDOW] / 30, 1) ** 0.4
    wanted = np.where(
        draw.chance(0.15) | (calm == 0) & draw.chance(0.5),
        mean,
        mean * draw.rng.standard_gamma(shape, mean.shape) / shape,
    )
    lump = np.where(draw.chance(0.12), np.ceil(draw.scale(1, 24)), np.where(draw.chance(0.03), 0.02, 1))
    counted = draw.rng.poisson(wanted / lump) * lump
    steady = np.rint(wanted + draw.normal() * np.sqrt(wanted) * draw.between(0, 0.5)).clip(0)
    return np.where(draw.chance(0.08) | (calm == 0) & draw.chance(0.25), steady, counted).astype(np.float32)


def generate(count: int, asked: int, seed: int) -> tuple[Histories, Questions, np.ndarray]:
    """`count` lines with `asked` later weeks each, and the demand of those weeks."""
    draw = Draws(count, seed)
    rng, calm = draw.rng, np.where(draw.chance(0.25), 0, draw.scale(0.3, 1.3)).astype(np.float32)
    festive = (draw.uniform(52) < 0.2) & draw.chance(0.5)
    records = np.where(draw.chance(0.55), draw.between(45, 200), draw.scale(2, 60))
    age = TIME - WINDOW + np.floor(np.where(draw.chance(0.3), draw.scale(1, 60) - 1, 300))
    covariates, lift = plans(draw)

    market = np.exp(drift(draw, 0.25 * calm) + 0.6 * season(draw, 0.4, festive) + accidents(draw, 0.08))
    logs = drift(draw, calm) + season(draw, 0.35, festive) + accidents(draw, 0.15) + bursts(draw, 0.12)
    item = market * np.exp((logs + life_cycle(draw, age) + lift).clip(-8, 6)) * short_season(draw)
    item *= pauses(draw, 0.12) * np.exp(1.6 + 2.1 * draw.normal(1) + 6 * draw.chance(0.06)).clip(0.03, 1e5)
    logs = drift(draw, 0.6 * calm) + 0.5 * season(draw, 0.1, festive) + bursts(draw, 0.08)
    share = np.exp(0.6 * draw.normal(1) - 0.18)
    mean = item * share * np.exp(logs.clip(-6, 5)) * pauses(draw, 0.12) * periodic(draw)
    demand = count_sales(draw, mean, calm)

    coming = mean[:, WINDOW:]

    # Stock is fixed, or follows the sales.
    stock, short, keep = (
        np.full_like(demand, np.inf),
        np.flatnonzero(draw.chance(0.2)),
        draw.chance(0.4)[:, 0],
    )
    cover, level = draw.scale(0.6, 2.5)[short, 0], np.median(demand[short, WINDOW - 20 : WINDOW], axis=1)
    for week in range(WINDOW):
        stock[short, week] = np.ceil(cover * level + 0.5)
        level = np.where(
            keep[short], level, 0.7 * level + 0.3 * np.minimum(demand[short, week], stock[short, week])
        )
    sold_out = demand >= stock
    seen = guess_demand(np.minimum(demand, stock), sold_out)

    stores = np.where(draw.chance(0.35), 1, np.rint(draw.scale(2, 100)))
    others = item * (stores - 1)
    others = (others + draw.normal() * np.sqrt(others + (others * draw.scale(0.05, 1)) ** 2 / stores)).clip(0)
    item = (seen + others) / stores
    items = np.rint(draw.scale(1, 1000))
    rest = market * np.median(item, axis=1, keepdims=True).clip(0.3) * np.exp(draw.normal(1))
    market = (
        item * (age >= 0) + (items - 1) * rest * np.exp(draw.normal() * 0.4 / np.sqrt(items * stores))
    ) / items

    recorded = np.floor(records) >= WINDOW - TIME
    listed = (age >= 0) & ((stores == 1) | draw.chance(0.92) | (WINDOW - draw.scale(1, 40) + 1 <= TIME))
    missing = draw.spells(draw.scale(0.01, 0.2), draw.scale(1, 8)) & draw.chance(0.2)
    # A file of sales alone begins with a line's first sale.
    missing |= ((seen * (recorded & listed)).cumsum(axis=1) == 0) & draw.chance(0.7)
    known = recorded & listed & ~missing

    def window(values: np.ndarray, shown: np.ndarray) -> np.ndarray:
        return np.where(shown, values, np.nan)[..., WINDOW - 1 :: -1].astype(np.float32)

    past = Histories(
        window(seen, known),
        np.ascontiguousarray((sold_out & known)[:, WINDOW - 1 :: -1]),
        window(item, np.where(stores == 1, known, recorded & (age >= 0))),
        window(market, recorded),
        np.arange(count),
        window(covariates, recorded & listed),
        stores[:, 0].astype(np.float32),
        np.zeros(count, int),
        np.tile(np.arange(SKILL_WEEKS) + 52, (1, count, 1)),
    )
    line = np.repeat(np.arange(count), asked)
    lead = (
        np.exp(rng.uniform(0, np.log(AHEAD + 1), len(line)) * rng.uniform(0.55, 1, len(line))) - 1
    ).astype(np.int64)
    lead = np.where(rng.random(len(line)) < 0.1, rng.integers(AHEAD, size=len(line)), lead)
    week = WINDOW + lead

    sold = ~np.isnan(past.item[:, :4]).all(axis=1)
    source = np.where(
        sold & draw.chance(0.9)[:, 0], FROM_ITEM, rng.choice([FROM_STORE, FROM_RELEASES, FROM_LIKE], count)
    )
    doubt = np.array([1.0, 0.6, 0, 0.15])[source]
    lately = np.nansum(past.item[:, :4], axis=1) / (~np.isnan(past.item[:, :4])).sum(axis=1).clip(1)
    guess = (0.7 * coming[line, lead] + 0.3 * coming[:, :8].mean(axis=1)[line]) * np.exp(
        doubt * draw.normal(1)[:, 0] - doubt**2 / 2
    )[line]
    start = np.where(
        source[line] == FROM_ITEM,
        (lately * share[:, 0] * np.exp(0.4 * draw.normal(1)[:, 0] - 0.08))[line],
        guess,
    )
    questions = Questions(
        line,
        lead,
        np.array([52, 104, 156]) - 1 - lead[:, None],
        festive[line, week % 52].astype(np.float32),
        covariates[:, line, week],
        start.astype(np.float32),
        source[line],
    )
    return past, questions, demand[line, week]
