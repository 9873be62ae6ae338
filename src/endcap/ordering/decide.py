"""The one decision: from demand, item terms, stock, limits and supply to targets."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from endcap.allocation.blocks import make_terms
from endcap.allocation.limits import fit_capacity, fit_supply, restrict_moves, with_minimums
from endcap.allocation.network import Network
from endcap.allocation.shelves import apportion
from endcap.allocation.supply import share_supply
from endcap.distributions.counts import ranking_curves
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Bools, Floats, Ints
from endcap.numerics.threads import thread_map
from endcap.ordering.network_store import NetworkStore
from endcap.ordering.problem import Decision, Problem, take_lines
from endcap.ordering.service import share_with_service
from endcap.ordering.transfers import Loaders, add_transfers

UNLIMITED_SUPPLY = np.empty(0)


def decide(
    problems: Loaders,
    available: Floats = UNLIMITED_SUPPLY,
    threads: int | None = 1,
    folder: Path | None = None,
) -> list[Decision]:
    """The targets that are worth most, for problems that share no store and draw on what is `available`.

    Each problem is loaded when its turn comes. With a `folder` to wait in, they never meet in memory.
    """
    available = np.floor(np.minimum(available, 2**50))
    if len(problems) > 1 and not len(available):  # Nothing ties them together.
        return thread_map(lambda load: decide([load])[0], problems, threads)
    decisions, may_transfer = _decide_orders(problems, available, threads, folder)
    if not may_transfer:
        return decisions
    return add_transfers(
        problems,
        decisions,
        available,
        lambda own: _decide_orders(own, available, threads, folder)[0],
        threads,
    )


def _decide_orders(
    problems: Loaders, available: Floats, threads: int | None, folder: Path | None
) -> tuple[list[Decision], bool]:
    """With no transfers. Also returns whether any line may take part in one."""
    networks = NetworkStore(len(problems), folder)

    def fit(index: int) -> _Fitted:
        problem, by_shelf = _load_by_shelf(problems[index])
        asked, fixed = _as_network(problem), ~np.isnan(problem.limits.fixed)
        kept = problem.stock.held * ~problem.stock.may_pull
        fitted = fit_capacity(asked.terms, asked.shelves, asked.capacity, fixed, kept)
        networks.put(index, replace(asked, terms=fitted))
        has_goals = bool(problem.goals.service.any() or problem.goals.stops_at_service.any())
        flags = has_goals, bool((problem.transfers.pool >= 0).any())
        return _Fitted(np.argsort(by_shelf), asked.terms.low, fitted.low, fixed, problem.stock.known, *flags)

    fits = thread_map(fit, range(len(problems)), threads)
    overdrawn = np.append(_cut_to_supply(networks, [own.fixed for own in fits], available), False)
    least = [network.terms.low for network in networks]
    if any(own.has_goals for own in fits):
        shares = share_with_service(networks, lambda at: _load_by_shelf(problems[at])[0], available, threads)
    else:
        shares = share_supply(networks, available, threads)
    short, decisions = np.append(shares.short, False), []
    for at, (network, own) in enumerate(zip(networks, fits, strict=True)):
        target, wanted = shares.targets[at], shares.wanted[at]
        order = network.orders(target)
        decision = Decision(
            target=target,
            order=order * own.known,
            pull=(network.terms.held + order - target) * own.known,
            wanted=wanted,
            unmet=short[network.item] * (network.orders(wanted) - order),
            asked=own.asked,
            fitted=own.fitted,
            least=least[at],
            overdrawn=overdrawn[network.item],
            transfer_in=np.zeros_like(target),
            transfer_out=np.zeros_like(target),
            transfer_value=np.zeros(len(target)),
        )
        decisions.append(take_lines(decision, own.place))
    return decisions, any(own.may_transfer for own in fits)


class _Fitted(NamedTuple):
    """`place` is where each of a problem's lines stands among the others, which are in order of shelf."""

    place: Ints
    asked: Ints
    fitted: Ints
    fixed: Bools
    known: Bools
    has_goals: bool
    may_transfer: bool


def _load_by_shelf(load: Callable[[], Problem]) -> tuple[Problem, Ints]:
    problem = load()
    by_shelf = np.argsort(problem.shelves.shelf, kind="stable")
    return problem.take(by_shelf) if (np.diff(by_shelf) < 0).any() else problem, by_shelf


def _as_network(problem: Problem) -> Network:
    terms, shelves, stock, (least, most) = (
        problem.terms,
        problem.shelves,
        problem.stock,
        problem.limits.settle(),
    )
    lines = make_terms(
        _worth(problem),
        margin=terms.margin,
        space=terms.space,
        pack=terms.pack,
        held=stock.held,
        minimum=least,
        maximum=most,
        pull_cost=terms.pull_hurdle,
    )
    # Stock that may not go back can overfill a shelf, which then gets nothing.
    kept = np.bincount(shelves.shelf, stock.held * ~stock.may_pull * lines.space, len(shelves.capacity))
    lines = restrict_moves(lines, stock.may_order, stock.may_pull)
    return Network(lines, shelves.offsets, np.maximum(shelves.capacity, kept), np.array(problem.supply_row))


def _worth(problem: Problem) -> Curves:
    """What each further unit is worth, as a share of its margin."""
    demand, terms, shelves = problem.demand, problem.terms, problem.shelves
    if not demand.proportional:
        return problem.worth
    room = np.where(np.isfinite(shelves.capacity), shelves.capacity, 0)
    targets = apportion(demand.shares, shelves.offsets, room, terms.space)
    return ranking_curves(targets, demand.shares > 0, terms.margin)


def _cut_to_supply(networks: NetworkStore, fixed: list[Bools], available: Floats) -> Bools:
    """Lower the minimums that the supply cannot meet, and say which supplies those were."""
    needed = np.zeros(len(available))
    for part in networks if len(available) else ():
        needed += part.by_item(part.orders(part.terms.low), len(available))
    overdrawn = needed > available
    if not overdrawn.any():
        return overdrawn
    claims = []
    for part, is_fixed in zip(networks, fixed, strict=True):
        lines, order = part.terms, part.orders(part.terms.low)
        own = np.flatnonzero(np.append(overdrawn, False)[part.item] & (order > 0))
        priority = 2 * is_fixed + lines.curves().at_least(lines.low)
        claims.append((own, order[own], part.item[own], lines.pack[own], priority[own]))
    _, order, item, pack, priority = map(np.concatenate, zip(*claims, strict=True))
    grants = np.split(
        fit_supply(order, item, pack, priority, available), np.cumsum([len(c[0]) for c in claims])
    )
    for index, ((own, claimed, *_), granted) in enumerate(zip(claims, grants, strict=False)):
        if (cut := granted < claimed).any():
            part = networks[index]
            low = part.terms.low.copy()
            low[own[cut]] = part.terms.held[own[cut]] + granted[cut]
            networks.put(index, replace(part, terms=with_minimums(part.terms, low)))
    return overdrawn
