"""From what each line's quantities are worth to those that are bought. Service levels get the money first."""

from dataclasses import replace

import numpy as np
import pandas as pd

from endcap.numerics.arrays import Bools, Floats
from endcap.purchasing.selection import Choices, choose_units, interpolate
from endcap.purchasing.terms import ORDER
from endcap.purchasing.worth import Worth, serving


def choose_quantities(lines: pd.DataFrame, worth: Worth, budget: float) -> tuple[pd.DataFrame, bool]:
    """Adds `units`; `wanted`, which a line would buy by itself; `service`, which its service level asks for;
    and whether its order's minimum value is `reachable`. Also returns whether service was afforded.
    """
    price, level, fixed = (lines[name].fillna(0).to_numpy() for name in ("price", "service_level", "fixed"))
    free, orders = (lines["fixed"].isna() & (lines["wait"] == 0)).to_numpy(), lines.groupby(ORDER)
    serves, promised = serving(worth.units, worth.sell_out, level), free & _is_promised(lines)
    gain = np.where(free[:, None] | (worth.units == 0), _stop_at_service(lines, worth, serves), -np.inf)
    minimum, order_cost = orders[["minimum_value", "order_cost"]].first().to_numpy().T
    order, step = orders.ngroup().to_numpy(), lines["step"].to_numpy()

    def by_order(values: Floats) -> Floats:
        return np.bincount(order, values).astype(np.float64)

    placed, minimum = by_order(fixed) > 0, minimum - by_order(fixed * price)
    reachable, service = by_order(worth.units[:, -1] * price * free) >= minimum, serves * promised
    # An order that has a cost or a minimum waits until its lines together miss their service levels.
    risk = by_order(lines["rate"].to_numpy() * (worth.sell_out[:, 0] - 1 + level) * promised)
    is_due = (by_order(service) > 0) & ((risk > 0) | (np.maximum(minimum, order_cost) <= 0))
    paying = Choices(worth.units, gain, step, price, order, minimum, order_cost * ~placed, placed & reachable)
    served = replace(
        paying,
        gain=np.where(worth.units < service[:, None], -np.inf, gain),
        needed=(is_due | placed) & reachable,
    )
    tries = (served, paying, replace(paying, needed=np.zeros_like(placed)))
    found = ((each, choose_units(each, max(budget - fixed @ price, 0))) for each in tries)
    chosen, units = next((each, units) for each, units in found if units is not None)
    wanted = worth.units[np.arange(len(lines)), served.gain.argmax(axis=1)]
    figures = {"units": units + fixed, "wanted": wanted, "service": service, "reachable": reachable[order]}
    return lines.assign(**figures), chosen is served


def _is_promised(lines: pd.DataFrame) -> Bools:
    """A service level buys no lot that outlasts a year or its life, and gives way to a delisting."""
    would_sell = np.minimum(lines["year"], lines["life"] * lines["rate"])
    sells = (would_sell >= lines["least"]) | (lines["least"] == 1)
    stays = lines["end"] > lines["cover"] + lines["order_every"]
    return np.asarray((lines["service_level"] > 0) & sells & stays)


def _stop_at_service(lines: pd.DataFrame, worth: Worth, serves: Floats) -> Floats:
    """With no holding cost, units beyond the service level gain nothing, unless they make up a lot."""
    stops = (lines["stops_at_service"] & (lines["apart"] <= lines["order_every"])).to_numpy()
    beyond = (worth.units - serves[:, None]).clip(0) * stops[:, None]
    most = (
        interpolate(serves, worth.units, worth.gain)[:, None] - 1e-3 * lines[["holding"]].to_numpy() * beyond
    )
    return np.where(beyond > 0, np.minimum(worth.gain, most), worth.gain)
