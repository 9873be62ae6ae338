"""The answer of a replay with carried stock, in plain words. For the page and the terminal."""

from collections.abc import Iterator

from endcap.report.pages import counted, number, percent
from endcap.report.verdict import Summary, call_policy, may_be_chance, span, state_certainty

RIVALS = {"cover": "the best cover rule", "actual": "the real shelves"}


def call_rival(name: str) -> str:
    return RIVALS.get(name, name)


def state_answer(summary: Summary) -> tuple[str, str]:
    """A headline, and a paragraph. The rival is the user's own tool, if one was given."""
    replay, main = summary["replay"], summary["main"]
    rival = next((name for name in replay["against"] if name not in RIVALS), "cover")
    ours, theirs, versus = replay["policies"][main], replay["policies"][rival], replay["against"][rival]
    scope = (
        f"We replayed {counted(replay['weeks'], 'past week')} in {counted(summary['stores'], 'store')}, "
        "ordering from what was known at the time, and carrying the stock from week to week."
    )
    if rival == "cover":
        scope += " A cover rule orders so many weeks of recent sales, as a spreadsheet would."
    if not replay["stock_has_a_cost"]:
        return (
            f"{call_policy(main)} would have {_trade_off(versus, call_rival(rival))}",
            f"{scope} Stock was taken to cost nothing. Give --holding-cost to see the profit.",
        )
    gain = versus["profit"]
    amount = number(abs(gain["total"])) if gain["share"] is None else percent(abs(gain["share"]), 1)
    compared = f"{amount} {'more' if gain['total'] > 0 else 'less'} than" if gain["total"] else "as much as"
    doubt = ", which may be chance" if gain["total"] and may_be_chance(gain) else ""
    return (
        f"{call_policy(main)} would have earned {compared} {call_rival(rival)}{doubt}",
        f"{scope} After the costs of stock, {main} earns {number(ours['profit'])} and {call_rival(rival)} "
        f"{number(theirs['profit'])}. {state_certainty(gain)}",
    )


def list_sure(summary: Summary) -> Iterator[str]:
    """A sentence for each rival, from recorded sales alone."""
    replay = summary["replay"]
    for rival, versus in replay["against"].items():
        sentence = f"{call_policy(summary['main'])} would have {_trade_off(versus, call_rival(rival))}."
        if replay["stock_has_a_cost"]:
            gain = versus["profit"]
            share = "" if gain["share"] is None else f" ({percent(gain['share'], 1, True)})"
            sentence += f" Profit: {number(gain['total'], 0, True)}{share}."
        yield sentence


def _trade_off(versus: Summary, rival: str) -> str:
    if versus["stock_saved"] is not None:
        return f"sold as much as {rival} from {_more_or_less(-versus['stock_saved'])} stock"
    if versus["sales_share"] is None or versus["stock_share"] is None:
        return f"nothing to compare with {rival}"
    sales, stock = percent(1 + versus["sales_share"], 1), _more_or_less(versus["stock_share"])
    return f"made {sales} of the sales of {rival} from {stock} stock"


def _more_or_less(change: float) -> str:
    return "the same" if abs(change) < 0.005 else f"{percent(abs(change))} {'more' if change > 0 else 'less'}"


def state_estimate(summary: Summary) -> str:
    replay, main = summary["replay"], summary["main"]
    if not replay["hidden_share"]:
        return "The records of these weeks show no sell-out, so no sales are counted as won back."
    won, rule = (replay["policies"][name]["won_back"] for name in (main, "cover"))
    worth = f", worth {span(won['margin_range'], number)} in margin" * (summary["objective"] == "margin")
    truth = replay.get("true_demand")
    return (
        f"Where the real shelves had sold out, {main} often still had stock. It would have won back "
        f"{span(won['units_range'], number)} units{worth}, "
        f"and the cover rule {span(rule['units_range'], number)}. "
        "Nobody saw that demand, so it is in none of the other figures."
    ) + (f" The simulation's true figure for {main} is {number(truth['won_back'])}." if truth else "")


def state_transfers(summary: Summary) -> str:
    found, cost = summary["replay"]["transfers"], summary["replay"]["settings"]["transfer_cost"]
    moved, gain = round(found["with"]["transferred"]), found["gain"]
    scope = f"In a replay whose warehouses get only {percent(found['supply_share'])} of the forecast demand"
    if not moved:
        return f"{scope}, no transfer would have paid at {cost:g} a unit."
    share = "" if gain["share"] is None else f" ({percent(gain['share'], 1, True)})"
    return (
        f"{scope}, stores would have sent each other {counted(moved, 'unit')} at {cost:g} each. The profit "
        f"is {number(found['with']['profit'])} with these transfers and {number(found['without']['profit'])} "
        f"without{share}. {state_certainty(gain)}"
    )


def list_doubts(summary: Summary) -> Iterator[tuple[str, str]]:
    """What could make it wrong, beyond what holds for every backtest."""
    replay, settings = summary["replay"], summary["run"]["settings"]
    rule = replay["cover"]
    yield (
        "The cover rule may not be what you do today.",
        f"It keeps {rule['weeks']:g} times an item's usual week on the shelf, going by its last "
        f"{rule['window']} weeks. That is the best of many settings, chosen with hindsight.",
    )
    if summary["objective"] == "units" and replay["stock_has_a_cost"]:
        yield "No item has a margin,", "so each unit sold earns 1. Add a margin column to see real money."
    if "actual" in replay["against"]:
        yield (
            "The real shelves can't be outsold here.",
            "Their sales are all the demand that was recorded, which favours them.",
        )
    if set(replay["against"]) - set(RIVALS) and settings.get("lead_weeks"):
        yield "Given targets are always met.", "They are spared the surprises of the lead time."
    yield (
        "It is a replay, not a trial.",
        "Shelves start empty, the warehouse never runs short, and shoppers don't switch to another item.",
    )
