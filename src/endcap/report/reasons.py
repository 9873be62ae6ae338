"""Why a line has its target, in a planner's words."""

import numpy as np
import pandas as pd

from endcap.report.order_sums import state_sums
from endcap.report.sentences import Rule, day, first_of


def give_reasons(lines: pd.DataFrame) -> pd.Series:
    spoils, ordered = np.isfinite(lines.shelf_life), lines.order != 0
    runs_dry = lines.in_range & lines.runs_dry & (lines.conflict == "")
    following = [
        [*_limits(lines), *_stops(lines), *_choices(lines)],
        [
            Rule(lines.transfer_in > 0, "Gets {} from other stores.", lines.transfer_in),
            Rule(
                lines.transfer_out > 0,
                "Sends {} to stores that the warehouse cannot supply.",
                lines.transfer_out,
            ),
        ],
        [
            Rule(
                lines.unexplained,
                "No event or release explains so much: its best week sold {:.0f}.",
                lines.most_sold,
            )
        ],
        [Rule((lines.adjusted_for != "") & lines.in_range, "Adjusted: {}.", lines.adjusted_for)],
        [Rule(lines.unknown_lift, "A promotion is planned, but its lift is unknown: none is on record.")],
        [
            Rule(
                lines.left_out > 0,
                "The usual demand leaves out {} with no stock or suspect sales.",
                lines.left_out,
                _weeks,
            )
        ],
        [Rule((lines.pack > 1) & ordered, "Comes in packs of {}.", lines.pack)],
        [
            Rule(
                runs_dry,
                "It keeps for only {}, so the shelf is empty before the next delivery.",
                lines.shelf_life,
                _weeks,
            )
        ],
        [Rule(lines.rolled & lines.known, "The stock is rolled forward from {}.", lines.counted_on, day)],
        [
            Rule(
                (lines.used_up != 0) & spoils,
                "About {} should sell or expire before delivery.",
                lines.used_up,
            ),
            Rule(lines.used_up != 0, "About {} should sell before delivery.", lines.used_up),
        ],
        [Rule(lines.late != 0, "Of what is on order, {} will come later.", lines.late)],
        [Rule(lines.overdue != 0, "An overdue delivery of {} is not counted.", lines.overdue)],
        [Rule(lines.inherited != 0, "First, {} of the item that it replaces should sell.", lines.inherited)],
        [Rule(lines.overstock != 0, "Overstocked by about {}.", lines.overstock)],
    ]
    count = len(lines)
    pieces = [first_of(_kinds(lines), count, " "), *(first_of(term, count) for term in state_sums(lines))]
    pieces += [first_of(rules, count, " ") for rules in following]
    return pd.Series(list(map("".join, zip(*pieces, strict=True))), lines.index, dtype="str").str.rstrip(" ")


def _kinds(lines: pd.DataFrame) -> list[Rule]:
    shown, release = lines.in_range & ~lines.replaced, lines.unsold
    return [
        Rule(shown & release & (lines.like != ""), "New release, to sell like {}.", lines.like, _names),
        Rule(shown & release & lines.is_film & ~lines.has_facts, "New release with no film facts."),
        Rule(shown & release, "New release."),
        Rule(shown & lines.brought_back, "Brought back for its season."),
        Rule(shown & lines.new_store, "New store."),
        Rule(shown & lines.sold_out_last, "Sold out last week."),
    ]


def _limits(lines: pd.DataFrame) -> list[Rule]:
    """The rules that can decide a target."""
    target, minimum, maximum = lines.target, lines.minimum, lines.maximum
    sends_only = (lines.transfer_out > 0) & (lines.pull + lines.order == 0)
    blocked = lines.wants_more & (target + lines.pack > maximum)
    return [
        Rule(lines.lost_track, "Not ordered: its count is too old to roll forward, so the stock is unknown."),
        Rule(~lines.known, "Not ordered: the stock is unknown."),
        Rule(lines.conflict != "", "{}", lines.conflict),
        Rule(lines.wait > 0, "The store next orders in the week of {}.", lines.next_order, day),
        Rule(
            (target == lines.fixed) & lines.factor.notna(),
            "The planner asked for {:+.0%} on endcap's target.",
            lines.factor - 1,
        ),
        Rule(target == lines.fixed, "Fixed at {} by the planner.", target),
        Rule(sends_only & (lines.barred != ""), "The item is {}.", lines.barred),
        Rule(sends_only, "A further unit has {} of selling here.", np.rint(100 * lines.next_chance), _chance),
        Rule((lines.barred != "") & ~lines.may_pull, "Not ordered: the item is {}.", lines.barred),
        Rule(lines.barred != "", "Taken back: the item is {}.", lines.barred),
        Rule(lines.short, "Supply is short: with enough, the target would be {}.", lines.wanted),
        Rule((target == maximum) & (blocked | (lines.pull != 0)), "Held to the maximum of {:.0f}.", maximum),
        Rule(blocked, "Another pack would pass the maximum of {:.0f}.", maximum),
        Rule((minimum > 0) & (target == lines.least), "Meets the minimum of {:.0f}.", minimum),
        Rule(lines.capacity <= 0, "The store has no shelf space."),
    ]


def _stops(lines: pd.DataFrame) -> list[Rule]:
    """What ends the order of an item that has costs, a service level or a successor."""
    last, following = (np.rint(100 * share) for share in (lines.sell_out_chance, lines.next_chance))
    kept, ordered, level = lines.in_range & (lines.pull == 0), lines.order != 0, 100 * lines.service_level
    served = lines.stops_at_service | (ordered & (lines.target - lines.pack < lines.service))
    rules = [
        Rule(lines.replaced & (lines.pull == 0), "Replaced by another item; what is left sells first."),
        Rule(lines.target < lines.service, "The shelf is too full for the service level of {:g}%.", level),
        Rule(
            kept & served & lines.winds_down,
            "Winds down: more would be left at its delisting on {}.",
            lines.delisted,
            day,
        ),
        Rule(
            kept & served & (lines.next_chance > 1 - lines.service_level + 1e-9),
            "Together with the store's other lines, it meets the service level of {:g}%.",
            level,
        ),
        Rule(kept & served, "Meets the service level of {:g}%.", level),
        Rule(
            lines.costly & (lines.pull != 0) & lines.stays_at_a_loss,
            "Taken back: at {:g} a unit, that is cheaper than holding it.",
            lines.pull_cost.round(2),
        ),
    ]
    costly, last_unit = kept & lines.costly & (lines.margin > 0), "The last unit has {} of selling"
    stopped, likely = costly & ~lines.next_pays, lines.next_chance > 0
    causes = {
        "what is left at its delisting": lines.spoils & lines.ending,
        "the risk of a write-off": lines.spoils,
        "holding it": True,
    }
    for cost, applies in causes.items():
        rules += [
            Rule(stopped & applies & (lines.pack > 1) & ordered, f"Another pack would not pay for {cost}."),
            Rule(
                stopped & applies & (lines.pack > 1) & likely,
                f"Not ordered: a pack of {{}} would not pay for {cost}.",
                lines.pack,
            ),
            Rule(stopped & applies & ordered, f"{last_unit}; more would not pay for {cost}.", last, _chance),
            Rule(
                stopped & applies & likely,
                f"Not ordered: the next unit has {{}} of selling, which does not pay for {cost}.",
                following,
                _chance,
            ),
        ]
    return [
        *rules,
        Rule(costly & ordered, last_unit + "; more would pay, but the shelf is full.", last, _chance),
    ]


def _choices(lines: pd.DataFrame) -> list[Rule]:
    outside, pulled, ordered, stocked = ~lines.in_range, lines.pull != 0, lines.order != 0, lines.target != 0
    last, following = (np.rint(100 * share) for share in (lines.sell_out_chance, lines.next_chance))
    freed, hopeless = (lines.target > lines.wanted) & lines.room_freed, lines.next_chance <= 0
    last_unit, too_low = "The last unit has {} of selling.", " has {} of selling: too low to earn its space."
    return [
        Rule(outside & pulled, "No recent sales here; taken back to make room."),
        Rule(outside, "No recent sales here; it stays while there is room."),
        Rule(pulled, "Makes room: the best unit taken back had {} of selling.", following, _chance),
        Rule(ordered & freed, last_unit + " It takes space freed by short supply.", last, _chance),
        Rule(ordered, last_unit, last, _chance),
        Rule(lines.margin <= 0, "Not ordered: it has no margin."),
        Rule(hopeless & stocked, "One more unit is not expected to sell."),
        Rule(hopeless, "A first unit is not expected to sell."),
        Rule(lines.pack > 1, "A pack of {} would not earn its space.", lines.pack),
        Rule(stocked, "One more unit" + too_low, following, _chance),
        Rule(True, "A first unit" + too_low, following, _chance),
    ]


def _weeks(count: float) -> str:
    return f"{count:.0f} week{'' if count == 1 else 's'}"


def _names(listed: str) -> str:
    return listed.replace("|", " and ")


def _chance(percent: float) -> str:
    if percent in (0, 100):
        return "over a 99% chance" if percent else "under a 1% chance"
    return f"{'an' if percent in (8, 11, 18) or 80 <= percent < 90 else 'a'} {percent:.0f}% chance"
