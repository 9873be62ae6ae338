"""One week on the shelves of a replay: deliveries, sales, waste, and what they came to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from endcap.distributions.curves import Curves
from endcap.evaluation.lost_demand import HiddenDemand
from endcap.evaluation.replay.ledger import Ledger
from endcap.evaluation.replay.replay_run import ReplayRun
from endcap.evaluation.replay.rivals import Room, top_up
from endcap.numerics.arrays import Bools, Floats


@dataclass(frozen=True)
class SoldWeek:
    sums: pd.DataFrame  # a row for each contender
    lines: pd.DataFrame  # the main policy's
    stores: pd.DataFrame  # sales, stock and profit, by store and contender


def sell_week(
    replay: ReplayRun,
    ledger: Ledger,
    week: int,
    lines: pd.DataFrame,
    forecast: Curves,
    room: Room,
    served: Bools,
) -> SoldWeek:
    """`lines` are the ledger's, with their outcomes. Only those that are `served` by an order count."""
    sales, terms = lines["sales"].to_numpy().clip(0) * served, room.terms
    _stock_as_given(replay, ledger, week, lines, room, served)
    delivered, returned = ledger.open_week(week)
    stock = ledger.on_hand.copy()
    demand = np.tile(sales, (len(stock), 1))
    if replay.demand:
        demand[len(replay.deciders) - 1] = lines["demand"] * served
    sold, wasted = ledger.close_week(week, demand, terms.shelf_life)
    offered = served & lines["known"].to_numpy()
    hidden = HiddenDemand.of(forecast, lines)
    low, high = hidden.met_by(stock - sold)
    units, margin = served.astype(np.float64), terms.margin * served
    sums = {
        "sales": sold @ units,
        "stock": stock @ units,
        "delivered": delivered @ units,
        "returns": returned @ units,
        "waste": wasted @ units,
        "margin": sold @ margin,
        "holding_cost": ledger.on_hand @ (terms.holding_cost * served),
        "waste_cost": wasted @ (terms.cost * served),
        "return_cost": returned @ (terms.pull_cost * served),
        "demand": demand.sum(axis=1),
        "offered": offered.sum(),
        "sold_out": ((demand > stock) & offered).sum(axis=1),
        "sales_with_stock": sales[lines["stock"].notna()].sum(),
        "hidden": served[hidden.lines].sum(),
    }
    for end, won in (("low", low), ("high", high)):
        won[-1] = 0  # The real shelf met none of the demand that it hid.
        sums |= {f"won_{end}": won @ units[hidden.lines], f"won_margin_{end}": won @ margin[hidden.lines]}
    sums["sold_out"][-1] = (lines["sold_out"] & offered).sum()
    # A fall in recorded stock may be a loss or a miscount as well as a return, so it is not charged as one.
    sums["return_cost"][-1] = 0
    moves = {"delivered": delivered, "returned": returned, "stock": stock, "sales": sold, "waste": wasted}
    own = lines[["week", "store", "item"]].assign(**{name: moved[0] for name, moved in moves.items()})
    charged = returned * terms.pull_cost
    charged[-1] = 0
    profit = sold * terms.margin - ledger.on_hand * terms.holding_cost - wasted * terms.cost - charged
    stores = _sum_by_store(lines["store"], served, sales=sold, stock=stock, profit=profit)
    return SoldWeek(pd.DataFrame(sums).assign(week=week), own[served & own[list(moves)].any(axis=1)], stores)


def _sum_by_store(store: pd.Series, served: Bools, **figures: np.ndarray) -> pd.DataFrame:
    """Each of the `figures` is contenders by lines."""
    codes, names = pd.factorize(store)
    adding = sparse.csr_array((served * 1.0, (codes, np.arange(len(codes)))), (len(names), len(codes)))
    sums = {name: (adding @ values.T).ravel() for name, values in figures.items()}
    keys = pd.MultiIndex.from_product([names, range(len(figures["sales"]))], names=["store", "contender"])
    return pd.DataFrame(sums, keys)


def _stock_as_given(
    replay: ReplayRun, ledger: Ledger, week: int, lines: pd.DataFrame, room: Room, served: Bools
) -> None:
    """A tool's targets and the recorded stock are levels, so they are met as the week begins."""
    weeks = np.full(len(lines), week)
    for row, tool in enumerate(replay.given, len(ledger.on_hand) - 1 - len(replay.given)):
        wanted: Floats = tool.of(lines, week)[None] * served
        ledger.book(
            row, weeks, *(moved[0] for moved in top_up(wanted, ledger.on_hand[[row]].astype(float), room))
        )
    held = ledger.on_hand[-1]
    recorded = np.where(lines["in_range"], lines["stock"].fillna(pd.Series(held)), 0)
    change = np.maximum(recorded, lines["sales"]).to_numpy() * served - held
    ledger.book(-1, weeks, change.clip(0), (-change).clip(0))
