"""True demand in every store, and what an old stocking rule sold of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import signal, stats

from endcap.data.simulator import geography
from endcap.data.simulator.catalogue import draw_discs, draw_films
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats

FIRST_DAY = np.datetime64("2022-01-03")
# Demand is negative binomial, with variance mean + mean**2 / SHAPE.
SHAPE = 8.0
# A middling disc's demand in its first week, in a middling store.
OPENING_UNITS = 8.0
# Shelf places for each unit of a store's usual weekly demand.
SHELF_COVER = {"light": 2.6, "heavy": 1.1}


@dataclass(frozen=True)
class Store:
    subdivision: int
    chain: int
    size: float
    capacity: int


@dataclass(frozen=True)
class StoreBatch:
    """Some stores' histories. Each array is stores x the market's lines."""

    mean: NDArray[np.float32]
    demand: NDArray[np.int32]
    stock: NDArray[np.int32]

    @property
    def sales(self) -> NDArray[np.int32]:
        return np.minimum(self.demand, self.stock)


class Market:
    """A video market of any number of stores, numbered from 0. No store's data depends on another's.

    All stores share one range. A line is one item in one week of it: `line_week` and `line_item`.
    `sell_outs` sets the size of the shelves, and leaves demand as it is. With `today`, the last week is
    the one that ended before that day, and the seasons follow those dates.
    """

    def __init__(
        self,
        weeks: int = 208,
        seed: int = 0,
        sell_outs: Literal["light", "heavy"] = "light",
        today: date | None = None,
    ):
        self.weeks, self.seed, self.cover = weeks, seed, SHELF_COVER[sell_outs]
        self._shift = 0 if today is None else int((np.datetime64(today) - FIRST_DAY).astype(int)) // 7 - weeks
        rng = self.stream("catalogue")
        self.films = draw_films(rng, weeks)
        self.discs = draw_discs(rng, self.films)
        self.items = [f"V{number + 1:04}" for number in range(len(self.discs.film))]
        week = np.arange(weeks)[:, None]
        release, delisted = self.films.release[self.discs.film], self.films.delisted[self.discs.film]
        self.line_week, self.line_item = np.nonzero((release <= week) & (week < delisted))
        self._line_mean = self._mean_before_taste()
        # The buyer who sets a release's first delivery has a rough idea of its fame, and none of local taste.
        hunch = 0.5 * self.films.fame + rng.normal(0, 0.3, len(self.films.fame))
        self._hunch = OPENING_UNITS * np.exp(hunch)[self.discs.film]

    def first_day(self, weeks: ArrayLike) -> NDArray[np.datetime64]:
        """The Monday of each of its weeks."""
        return first_day(np.add(weeks, self._shift))

    def stream(self, name: str, number: int = 0) -> np.random.Generator:
        """Random numbers that depend on the seed, `name` and `number` alone."""
        return np.random.default_rng([self.seed, number, *name.encode()])

    def store(self, number: int) -> Store:
        rng = self.stream("store", number)
        chain = int(rng.integers(len(geography.CHAINS)))
        size = float(geography.CHAIN_SIZE[chain] * rng.lognormal(0, 0.35))
        usual = size * self._line_mean.sum() / self.weeks
        capacity = max(10, 10 * round(self.cover * usual * rng.lognormal(0.1, 0.12) / 10))
        # A stride that shares no factor with their count visits every subdivision, and mixes the countries.
        return Store(number * 5 % len(geography.SUBDIVISIONS), chain, size, capacity)

    def simulate(self, numbers: Sequence[int]) -> StoreBatch:
        """The histories of these stores."""
        stores = [self.store(number) for number in numbers]
        mean = np.empty((len(stores), len(self.line_week)), dtype=np.float32)
        demand = np.empty(mean.shape, dtype=np.int32)
        for row, (number, store) in enumerate(zip(numbers, stores, strict=True)):
            rng = self.stream("demand", number)
            mean[row] = self._mean_in(store, rng)
            demand[row] = rng.negative_binomial(SHAPE, SHAPE / (SHAPE + mean[row].astype(np.float64)))
        return StoreBatch(mean, demand, self._stock_by_old_rule(stores, demand))

    def truth(self, numbers: Sequence[int]) -> pd.DataFrame:
        """week, store, item, mean, demand, stock and sales, for a number of stores that fits in memory."""
        block = self.simulate(numbers)
        keys = {
            "week": np.tile(self.first_day(self.line_week), len(numbers)),
            "store": np.repeat([name_store(number) for number in numbers], len(self.line_week)),
            "item": np.tile(np.array(self.items)[self.line_item], len(numbers)),
        }
        values = {name: getattr(block, name).ravel() for name in ("mean", "demand", "stock", "sales")}
        return pd.DataFrame(keys | values)

    def _mean_before_taste(self) -> Floats:
        film, films = self.discs.film[self.line_item], self.films
        age = self.line_week - films.release[film]
        life_cycle = 0.75 * np.exp(-age / films.fade[film]) + 0.17 * np.exp(-age / 20) + 0.08
        buzz = films.buzz[film, self.line_week - films.premiere[film]]
        effects = films.appeal[film] + buzz - 0.5 * self.discs.blu_ray[self.line_item]
        return OPENING_UNITS * life_cycle * _season(self.first_day(self.line_week)) * np.exp(effects)

    def _mean_in(self, store: Store, rng: np.random.Generator) -> Floats:
        taste = self.films.local_taste[:, store.subdivision] + self.films.chain_taste[:, store.chain]
        taste = (taste + rng.normal(0, 0.2, len(taste)))[self.discs.film]
        taste += geography.CHAIN_BLU_RAY[store.chain] * self.discs.blu_ray
        footfall = signal.lfilter([1.0], [1.0, -0.9], rng.normal(0, 0.05, self.weeks))
        return store.size * self._line_mean * np.exp(taste)[self.line_item] * np.exp(footfall)[self.line_week]

    def _stock_by_old_rule(self, stores: list[Store], demand: NDArray[np.int32]) -> NDArray[np.int32]:
        """Share each shelf out by smoothed sales. The rule takes sales for demand, so it learns slowly."""
        stock = np.empty_like(demand)
        capacity = np.array([[store.capacity] for store in stores])
        release = self.films.release[self.discs.film]
        guess = self._hunch * (0.8 * np.exp(np.minimum(release, 0) / 4) + 0.2)
        rate = np.array([[store.size] for store in stores]) * guess * min(self.cover, 1.0)
        edges = np.searchsorted(self.line_week, np.arange(self.weeks + 1))
        for week in range(self.weeks):
            lines = slice(edges[week], edges[week + 1])
            items = self.line_item[lines]
            # Slow sellers get more than their share, since the chains want every title on show.
            filled = np.cumsum((rate[:, items] + 0.3) ** 0.9, axis=1)
            stock[:, lines] = np.diff(np.rint(capacity * filled / filled[:, -1:]), axis=1, prepend=0)
            rate[:, items] = 0.65 * rate[:, items] + 0.35 * np.minimum(demand[:, lines], stock[:, lines])
        return stock


def true_curves(mean: ArrayLike) -> Curves:
    """The true distribution of demand on lines with these means. For about a week's lines at a time."""
    chance = SHAPE / (SHAPE + np.asarray(mean, dtype=np.float64))
    counts = stats.nbinom.isf(1e-7, SHAPE, chance).astype(np.int64) + 1
    offsets = np.concatenate([[0], np.cumsum(counts)])
    below = np.arange(offsets[-1]) - np.repeat(offsets[:-1], counts)
    return Curves(offsets, below + 1, stats.nbinom.sf(below, SHAPE, np.repeat(chance, counts)))


def first_day(weeks: ArrayLike) -> NDArray[np.datetime64]:
    """The Monday of each week of a market that is not dated from today."""
    return FIRST_DAY + np.asarray(weeks, dtype=np.int64) * np.timedelta64(7, "D")


def name_store(number: int) -> str:
    return f"S{number + 1:05}"


def _season(day: NDArray[np.datetime64]) -> Floats:
    """A rush before Christmas and a lull in summer."""
    of_year = (day - day.astype("datetime64[Y]")).astype(np.int64)
    return (
        1 + 0.9 * np.exp(-0.5 * ((of_year - 348) / 12) ** 2) + 0.12 * np.cos(2 * np.pi * (of_year - 20) / 365)
    )
