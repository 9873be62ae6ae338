"""Service levels get room and supply first. What is left goes to the units that pay."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from endcap.allocation.blocks import order_for
from endcap.allocation.limits import with_minimums
from endcap.allocation.supply import Shares, share_supply
from endcap.numerics.arrays import Floats
from endcap.ordering.network_store import NetworkStore
from endcap.ordering.problem import Problem

# A service level is met even for an item that earns nothing, as if it earned this much for its space.
_LEAST_MARGIN = 0.01


def share_with_service(
    networks: NetworkStore, load: Callable[[int], Problem], available: Floats, threads: int | None
) -> Shares:
    """`load` gives the problem of each network. Where service falls short, the likeliest sales win."""
    first, goals, stops = networks.sibling("service"), [], []
    for index, network in enumerate(networks):
        problem, lines = load(index), network.terms
        service = problem.goals.service
        goal = np.minimum(service, lines.held) + order_for(service, lines.held, lines.pack)
        high = np.clip(np.maximum(goal, lines.held), lines.low, lines.high)
        chances = problem.demand.curves
        margin = np.where(lines.margin > 0, lines.margin, _LEAST_MARGIN * problem.terms.space)
        terms = lines._replace(
            offsets=chances.offsets, units=chances.units, chance=chances.chance, margin=margin, high=high
        )
        first.put(index, replace(network, terms=terms))
        goals.append(goal)
        stops.append(np.array(problem.goals.stops_at_service))
    served = share_supply(first, available, threads)
    for index, network in enumerate(networks):
        lines = network.terms
        low = np.maximum(lines.low, np.minimum(served.targets[index], goals[index]))
        high = np.where(stops[index], np.clip(lines.held, low, lines.high), lines.high)
        networks.put(index, replace(network, terms=with_minimums(lines._replace(high=high), low)))
    paying = share_supply(networks, available, threads)
    wanted = [
        np.maximum(own, np.minimum(for_service, goal))
        for own, for_service, goal in zip(paying.wanted, served.wanted, goals, strict=True)
    ]
    return Shares(paying.targets, wanted, served.short | paying.short)
