"""The answer of a replay with carried stock, in plain words. For the page and the terminal."""

from collections.abc import Iterator

from endcap.data.reading.findings import counted
from endcap.report.both_levels import state_both_levels as state_both_levels
from endcap.report.pages import number, percent
from endcap.report.verdict import Summary, call_policy, may_be_chance, shows_sell_outs, span, state_certainty

RIVALS = {"cover": "the best cover rule", "actual": "the real shelves"}


def call_rival(name: str) -> str:
    return RIVALS.get(name, name)


def choose_rival(summary: Summary) -> str:
    """That of the headline: the user's own tool, if one was given."""
    return next((name for name in summary["replay"]["against"] if name not in RIVALS), "cover")


def is_money(summary: Summary) -> bool:
    """With no margins a sale earns 1, so the replay's profit is in units."""
    return bool(summary["objective"] == "margin")


def call_profit(summary: Summary) -> str:
    return "profit" if is_money(summary) else "net units"


def state_answer(summary: Summary) -> tuple[str, str]:
    """A headline, and a paragraph with its figures and its doubt."""
    replay, main, rival = summary["replay"], summary["main"], choose_rival(summary)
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
            f"{scope} Stock was taken to cost nothing, and these figures have no interval. "
            "Give --holding-cost to weigh the stock against the sales.",
        )
    figures = (
        f"{main} comes to {number(ours['profit'])} and {call_rival(rival)} to {number(theirs['profit'])}"
    )
    meaning = (
        f"In margin less the costs of stock, {figures}."
        if is_money(summary)
        else f"Net units are the units sold, less the costs of stock counted in units: {figures}."
    )
    return _compare(summary, rival), f"{scope} {meaning} {state_certainty(versus['profit'])}"


def _compare(summary: Summary, rival: str) -> str:
    gain = summary["replay"]["against"][rival]["profit"]
    verb, what, less, same = (
        ("earned", "", "less", "much") if is_money(summary) else ("made", " net units", "fewer", "many")
    )
    start = f"{call_policy(summary['main'])} would have {verb}"
    if not gain["total"]:
        return f"{start} as {same}{what} as {call_rival(rival)}"
    amount = number(abs(gain["total"])) if gain["share"] is None else percent(abs(gain["share"]), 1)
    doubt = ", which may be chance" if may_be_chance(gain) else ""
    return f"{start} {amount} {'more' if gain['total'] > 0 else less}{what} than {call_rival(rival)}{doubt}"


def list_recorded(summary: Summary) -> Iterator[str]:
    """What else the headline's replay shows, for each rival. The headline's own figure is not said again."""
    replay, chosen = summary["replay"], choose_rival(summary)
    for rival in sorted(replay["against"], key=lambda name: name != chosen):
        trade_off = _trade_off(replay["against"][rival], call_rival(rival))
        if not replay["stock_has_a_cost"]:
            yield from [f"{call_policy(summary['main'])} would have {trade_off}."] * (rival != chosen)
        elif rival == chosen:
            yield f"{call_policy(summary['main'])} would have {trade_off}."
        else:
            yield f"{_compare(summary, rival)}. It would have {trade_off}."


def state_stock_saved(summary: Summary) -> str:
    """From the replays at other costs of stock, and so never joined to the headline's figures."""
    saved = {name: own["stock_saved"] for name, own in summary["replay"]["against"].items()}
    matches = [
        f"as {call_rival(name)} from {_more_or_less(-share)} stock"
        for name, share in saved.items()
        if share is not None
    ]
    start = f"Read between its replays at other costs of stock, {summary['main']} sells as much"
    return f"{start} {', and '.join(matches)}." if matches else ""


def _trade_off(versus: Summary, rival: str) -> str:
    if versus["sales_share"] is None or versus["stock_share"] is None:
        return f"nothing to compare with {rival}"
    sales, stock = percent(1 + versus["sales_share"], 1), _more_or_less(versus["stock_share"])
    return f"made {sales} of the sales of {rival} from {stock} stock"


def _more_or_less(change: float) -> str:
    return "the same" if abs(change) < 0.005 else f"{percent(abs(change))} {'more' if change > 0 else 'less'}"


def state_estimate(summary: Summary) -> str:
    replay, main = summary["replay"], summary["main"]
    if not replay["hidden_share"] and not shows_sell_outs(summary):
        return (
            "The sales have no stock or sold_out column, so they cannot show whether the real shelves "
            "sold out. Any sales that fuller shelves would have won back are not counted."
        )
    if not replay["hidden_share"]:
        return "The records of these weeks show no sell-out, so no sales are counted as won back."
    won, rule = (replay["policies"][name]["won_back"] for name in (main, "cover"))
    worth = f", worth {span(won['margin_range'], number)} in margin" * is_money(summary)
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
    weeks = found["outage_weeks"]
    scope = f"In a replay whose warehouses are empty for {weeks} weeks in {2 * weeks}"
    if not moved:
        return f"{scope}, no transfer would have paid at {cost:g} a unit."
    share = "" if gain["share"] is None else f" ({percent(gain['share'], 1, True)})"
    return (
        f"{scope}, stores would have sent each other {counted(moved, 'unit')} at {cost:g} each. "
        f"In {call_profit(summary)}, that comes to {number(found['with']['profit'])} with these transfers "
        f"and {number(found['without']['profit'])} without{share}. {state_certainty(gain)}"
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
    if not is_money(summary) and replay["stock_has_a_cost"]:
        yield "No item has a margin,", "so no figure here is money. Add a margin column to the items."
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
