"""Service levels get room and supply first. What is left goes to the units that pay."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from endcap.allocation.blocks import order_for
from endcap.allocation.limits import with_minimums
from endcap.allocation.supply import Shares, share_supply
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints
from endcap.ordering.network_store import NetworkStore
from endcap.ordering.problem import Problem

# A service level is met even for an item that earns nothing, as if it earned this much for its space.
_LEAST_MARGIN = 0.01


def share_with_service(
    networks: NetworkStore, load: Callable[[int], Problem], available: Floats, threads: int | None
) -> Shares:
    """`load` gives the problem of each network. Where service falls short, the likeliest sales win."""
    first, goals, sated = networks.sibling("service"), [], []
    for index, network in enumerate(networks):
        problem, lines = load(index), network.terms
        service, curves = problem.goals.service, problem.demand.curves
        goal = np.minimum(service, lines.held) + order_for(service, lines.held, lines.pack)
        high = np.clip(np.maximum(goal, lines.held), lines.low, lines.high)
        chances = _reaching(curves, goal)
        margin = np.where(lines.margin > 0, lines.margin, _LEAST_MARGIN * problem.terms.space)
        terms = lines._replace(
            offsets=chances.offsets, units=chances.units, chance=chances.chance, margin=margin, high=high
        )
        first.put(index, replace(network, terms=terms))
        goals.append(goal)
        sated.append(np.array(problem.goals.sated))
    served = share_supply(first, available, threads)
    for index, network in enumerate(networks):
        lines = network.terms
        low = np.maximum(lines.low, np.minimum(served.targets[index], goals[index]))
        high = np.where(sated[index], np.clip(lines.held, low, lines.high), lines.high)
        networks.put(index, replace(network, terms=with_minimums(lines._replace(high=high), low)))
    paying = share_supply(networks, available, threads)
    wanted = [
        np.maximum(own, np.minimum(for_service, goal))
        for own, for_service, goal in zip(paying.wanted, served.wanted, goals, strict=True)
    ]
    return Shares(paying.targets, wanted, served.short | paying.short)


def _reaching(curves: Curves, units: Ints) -> Curves:
    """Not to sell out takes one unit more than sells, so each curve goes on faintly as far as `units`."""
    ends = curves.offsets[1:]
    short = units > np.where(np.diff(curves.offsets) > 0, np.r_[0, curves.units][ends], 0)
    return Curves(
        curves.offsets + np.r_[0, np.cumsum(short)],
        np.insert(curves.units, ends[short], units[short]),
        np.insert(curves.chance, ends[short], 1e-9),
    )
