"""Transfers between stores, of the items that the receiver's warehouse has run out of.

A unit leaves the sender's shelf as the orders are placed, and arrives with the receiver's order.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from endcap.allocation.blocks import UNLIMITED, make_terms
from endcap.allocation.transfers import Lots, Room, join, match_lots, price_room, steps_between
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.threads import thread_map
from endcap.ordering.problem import Decision, Problem

Loaders = Sequence[Callable[[], Problem]]
# After each round the supply is shared out again. One that adds less than this share is dropped.
_MOST_ROUNDS, _LEAST_GAIN = 6, 0.005


class _Market(NamedTuple):
    """One problem's side of a round. `hurdle` and `cost` are for each line."""

    bids: Lots
    offers: Lots
    room: Room
    hurdle: Floats
    cost: Floats


def add_transfers(
    problems: Loaders,
    decisions: list[Decision],
    available: Floats,
    decide_orders: Callable[[Loaders], list[Decision]],
    threads: int | None,
) -> list[Decision]:
    """The `decisions`, which have no transfers, with those that pay and with the orders that suit them."""
    first, gained = decisions, 0.0
    edges = np.cumsum([0, *(len(own.target) for own in decisions)])
    for _ in range(_MOST_ROUNDS):
        moved = _find_transfers(problems, decisions, available, edges, threads)
        if (gain := moved[2].sum()) <= _LEAST_GAIN * gained:
            break
        gained += gain
        decisions = [
            replace(
                own,
                transfer_in=own.transfer_in + units_in.astype(np.int64),
                transfer_out=own.transfer_out + units_out.astype(np.int64),
                transfer_value=own.transfer_value + value,
            )
            for own, (units_in, units_out, value) in zip(
                decisions, np.split(moved, edges[1:-1], axis=1), strict=True
            )
        ]
        orders = decide_orders([partial(_load, *own) for own in zip(problems, decisions, strict=True)])
        decisions = [
            replace(
                new,
                wanted=before.wanted,
                transfer_in=own.transfer_in,
                transfer_out=own.transfer_out,
                transfer_value=own.transfer_value,
            )
            for new, own, before in zip(orders, decisions, first, strict=True)
        ]
    return decisions


def after_transfers(problem: Problem, units_in: Ints, units_out: Ints) -> Problem:
    """A line that receives takes nothing back."""
    held, may_pull = problem.stock.held + units_in - units_out, problem.stock.may_pull & (units_in == 0)
    return replace(problem, stock=replace(problem.stock, held=held, may_pull=may_pull))


def _load(load: Callable[[], Problem], decision: Decision) -> Problem:
    return after_transfers(load(), decision.transfer_in, decision.transfer_out)


def _find_transfers(
    problems: Loaders, decisions: list[Decision], available: Floats, edges: Ints, threads: int | None
) -> Floats:
    """For all lines in a row: the further units in, those out, and the receiver's gain less the cost."""
    left = np.append(available, np.inf)
    for load, own in zip(problems, decisions, strict=True):
        left -= np.bincount(load().supply_row % len(left), own.order, len(left))
    markets = thread_map(lambda at: _survey(problems[at], decisions[at], left), range(len(problems)), threads)
    shelves = np.cumsum([0, *(len(own.room.free) for own in markets)])

    def in_a_row(sides: list[Lots]) -> Lots:
        return join(
            [
                own._replace(line=own.line + edges[at], shelf=own.shelf + shelves[at])
                for at, own in enumerate(sides)
            ]
        )

    bids, offers = in_a_row([own.bids for own in markets]), in_a_row([own.offers for own in markets])
    hurdle = np.concatenate([own.hurdle for own in markets])
    cost = np.concatenate([own.cost for own in markets])
    moves = match_lots(bids, offers, join([own.room for own in markets]), hurdle[bids.line])
    value = moves.gain - moves.units * cost[moves.receiver]
    sums = (moves.receiver, moves.units), (moves.sender, moves.units), (moves.receiver, value)
    return np.array([np.bincount(line, amounts, edges[-1]) for line, amounts in sums], dtype=np.float64)


def _survey(load: Callable[[], Problem], decision: Decision, left: Floats) -> _Market:
    """No line gives below its minimum or its service level, or takes above its maximum."""
    problem, target = _load(load, decision), decision.target
    terms, transfers, goals, held = problem.terms, problem.transfers, problem.goals, problem.stock.held
    least, most = problem.limits.settle()
    low = np.minimum(np.fmax(least, goals.service), target).astype(np.int64)
    high = np.fmin(most, UNLIMITED).astype(np.int64)
    high = np.where(goals.stops_at_service, np.minimum(high, np.maximum(goals.service, target)), high)
    high = np.where(problem.stock.may_order, high, target)
    scarce = left[problem.supply_row] < terms.pack
    takes = (transfers.pool >= 0) & scarce & (decision.pull + decision.transfer_out == 0)
    gives = (transfers.pool >= 0) & (decision.transfer_in == 0)
    spare, total = np.minimum(transfers.on_hand - decision.transfer_out, held) * gives, held + decision.order
    unspared = np.maximum(low, total - spare)

    def lots(line: Ints, units: Ints, worth: Floats, space: Floats) -> Lots:
        loose = np.maximum(held - low, 0) * terms.space * problem.stock.may_pull
        return Lots(line, transfers.pool[line], problem.shelves.shelf[line], units, worth, space, loose[line])

    line, units, worth = steps_between(problem.worth, target, high * takes)
    pays = worth * terms.margin[line] > 0
    bids = lots(line[pays], units[pays], (worth * terms.margin[line])[pays], terms.space[line[pays]])
    line, units, worth = steps_between(problem.worth, unspared, target)
    kept = lots(line, units, worth * terms.margin[line].clip(0), terms.space[line])
    returned = total - np.maximum(target, unspared)
    line = np.flatnonzero(returned > 0)
    pulled = lots(line, returned[line], -terms.pull_cost[line], np.zeros(len(line)))
    offers = join([pulled, kept])

    stays = np.where(problem.stock.may_pull, low, np.maximum(low, held))
    others = make_terms(
        problem.worth,
        margin=terms.margin,
        space=terms.space,
        pack=terms.pack,
        held=held,
        minimum=stays,
        maximum=np.maximum(np.where(scarce, np.minimum(held, high), high), target),
        pull_cost=terms.pull_hurdle,
    )
    room = price_room(others, problem.shelves.shelf, problem.shelves.capacity, bids, offers)
    return _Market(bids, offers, room, transfers.cost + terms.pull_hurdle - terms.pull_cost, transfers.cost)
