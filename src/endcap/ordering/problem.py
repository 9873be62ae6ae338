"""What a decision takes and gives, for the lines of some stores. Every array has a value for each line."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.numerics.arrays import Bools, Floats, Ints

T = TypeVar("T")
LIMITS = ["minimum", "maximum", "fixed"]


@dataclass(frozen=True)
class ItemTerms:
    """Costs are in the margin's money."""

    margin: Floats
    space: Floats
    pack: Ints
    pull_cost: Floats
    pull_hurdle: Floats  # what taking a unit back must gain: its cost, and more than a trifle
    holding_cost: Floats
    service_level: Floats  # 0 is none
    shelf_life: Floats  # whole weeks of selling, or infinity
    cost: Floats  # of a unit that is written off
    markdown: Floats  # what a unit loses when its item is delisted: its cost, less its salvage
    has_salvage: Bools
    ends_at_a_cost: Bools  # whether the items table puts a price on what is left at its delisting

    @property
    def costly(self) -> Bools:
        """Whether a unit that does not sell costs something."""
        return (self.holding_cost > 0) | (np.isfinite(self.shelf_life) & (self.cost > 0))

    @property
    def bounded(self) -> Bools:
        """Whether ordering stops even on an endless shelf."""
        return self.costly | (self.service_level > 0)


@dataclass(frozen=True)
class Stock:
    held: Ints  # what is expected on the shelf when the order arrives
    may_order: Bools
    may_pull: Bools
    known: Bools  # a line whose stock is unknown gets the target of an empty shelf, and no order

    @classmethod
    def empty(cls, lines: int) -> "Stock":
        return cls(np.zeros(lines, dtype=np.int64), *np.ones((3, lines), dtype=bool))


@dataclass(frozen=True)
class Limits:
    """NaN is no limit. A `barred` item may not stay in the store."""

    minimum: Floats
    maximum: Floats
    fixed: Floats
    barred: Bools

    @classmethod
    def none(cls, lines: int) -> "Limits":
        blank = np.full(lines, np.nan)
        return cls(blank, blank, blank, np.zeros(lines, dtype=bool))

    @classmethod
    def of(cls, lines: pd.DataFrame) -> "Limits":
        """From the columns of these names, of which any may be absent."""
        given = lines.reindex(columns=[*LIMITS, "barred"]).to_numpy(np.float64).T
        return cls(given[0].copy(), given[1].copy(), given[2].copy(), given[3] == 1)

    def settle(self) -> tuple[Floats, Floats]:
        """The least and the most for each line: a fixed target wins, then a bar, a maximum, a minimum."""
        free, most = np.isnan(self.fixed), np.where(self.barred, 0, self.maximum)
        least = np.where(self.minimum > most, most, self.minimum)
        return np.where(free, least, self.fixed), np.where(free, most, self.fixed)


@dataclass(frozen=True)
class Shelves:
    """Each line's `shelf`, and each shelf's `capacity`, which may be infinite."""

    shelf: Ints
    capacity: Floats

    @classmethod
    def of(cls, lines: Ints, capacity: Floats) -> "Shelves":
        """From each shelf's number of lines, where they follow each other."""
        return cls(np.repeat(np.arange(len(lines)), lines), np.array(capacity, dtype=np.float64))

    @property
    def offsets(self) -> Ints:
        """With the lines in order of shelf, shelf `s` holds those of `offsets[s]:offsets[s + 1]`."""
        return np.r_[0, np.cumsum(np.bincount(self.shelf, minlength=len(self.capacity)))].astype(np.int64)

    def scaled(self, share: float) -> "Shelves":
        return Shelves(self.shelf, np.floor(self.capacity * share + 1e-9))

    def capacity_by_line(self) -> Floats:
        return self.capacity[self.shelf]

    def take(self, lines: Ints) -> "Shelves":
        used, shelf = np.unique(self.shelf[lines], return_inverse=True)
        return Shelves(shelf, self.capacity[used])


@dataclass(frozen=True)
class Goals:
    """What the units of a target are for."""

    worth: Curves  # of each, in margins, which may fall below 0. With no lines, it is its chance of selling
    service: Ints  # the least target that meets the service level, or 0
    stops_at_service: Bools  # whether nothing is ordered beyond that and the limits

    @classmethod
    def most_sales(cls, lines: int) -> "Goals":
        return cls(Curves.join([]), np.zeros(lines, dtype=np.int64), np.zeros(lines, dtype=bool))

    def take(self, lines: Ints) -> "Goals":
        worth = self.worth.take(lines) if len(self.worth) else self.worth
        return Goals(worth, self.service[lines], self.stops_at_service[lines])


@dataclass(frozen=True)
class TransferTerms:
    """Lines with the same `pool` may send to each other, and one with -1 to none."""

    pool: Ints
    on_hand: Ints  # the most that can leave now
    cost: Floats  # of moving a unit

    @classmethod
    def none(cls, lines: int) -> "TransferTerms":
        return cls(np.full(lines, -1), np.zeros(lines, dtype=np.int64), np.zeros(lines))


@dataclass(frozen=True)
class Background:
    """What explains a line's target, and does not decide it."""

    demand: Floats  # the mean, from the order's arrival until the next one's
    other_sales: Floats  # what to add to the curve's sales, because the stock is not surely `held`
    used_up: Ints  # units sold or written off before the order arrives
    late: Ints  # units on order that arrive after it
    inherited: Ints  # units of the items that this one replaces
    replaced: Bools
    misplaced: Bools  # whether the store lacks the item's fixture
    spoils: Bools  # whether the end of a unit's life, more than holding, stops the order
    ending: Bools  # whether that end is its item's delisting
    winds_down: Bools  # whether the service level gives way to the delisting
    weeks_on_sale: Floats  # from the week of the order's arrival, or infinity

    @classmethod
    def of(cls, demand: Floats) -> "Background":
        counts, flags = np.zeros((3, len(demand)), dtype=np.int64), np.zeros((5, len(demand)), dtype=bool)
        fields: list[Any] = [*counts, *flags, np.full(len(demand), np.inf)]
        return cls(demand, np.zeros(len(demand)), *fields)


@dataclass(frozen=True)
class Problem:
    demand: Demand  # the chance that each unit of a target sells before the next order arrives
    terms: ItemTerms
    stock: Stock
    limits: Limits
    shelves: Shelves
    supply_row: Ints  # the line's place in the list of supplies, or -1 if its supply is unlimited
    goals: Goals
    background: Background
    transfers: TransferTerms

    @classmethod
    def on_empty_shelves(cls, demand: Demand, terms: ItemTerms, shelves: Shelves) -> "Problem":
        """The most margin in one week: with no limits or costs, and with all the supply that is wanted."""
        lines = len(demand.curves)
        stock, limits, goals = Stock.empty(lines), Limits.none(lines), Goals.most_sales(lines)
        background, transfers = Background.of(demand.curves.mean()), TransferTerms.none(lines)
        return cls(demand, terms, stock, limits, shelves, np.full(lines, -1), goals, background, transfers)

    @property
    def worth(self) -> Curves:
        return self.goals.worth if len(self.goals.worth) else self.demand.curves

    def take(self, lines: Ints) -> "Problem":
        """The given lines, in that order. Each keeps its shelf's whole capacity."""
        return Problem(**{name: take_lines(part, lines) for name, part in vars(self).items()})


@dataclass(frozen=True)
class Decision:
    """A value for each line of a problem."""

    target: Ints
    order: Ints
    pull: Ints
    wanted: Ints  # the target with unlimited supply
    unmet: Ints  # the further units that would then be ordered, where the item ran short
    asked: Ints  # the least that its limits ask for, in whole packs where those can land within them
    fitted: Ints  # the same, cut to the shelf's capacity
    least: Ints  # the same, cut to the supply too
    overdrawn: Bools  # whether limits ask for more of its item than there is
    transfer_in: Ints  # from other stores: target = held + transfer_in - transfer_out + order - pull
    transfer_out: Ints
    transfer_value: Floats  # what the units that it receives gain, less the cost of moving them


def take_lines(part: T, lines: Ints) -> T:
    """Of an array, or of a dataclass of them."""
    whole: Any = part
    if hasattr(whole, "take"):
        return whole.take(lines)  # type: ignore[no-any-return]
    return type(part)(**{name: values[lines] for name, values in vars(part).items()})
