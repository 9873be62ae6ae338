"""The answer of a replay from the suppliers to the shelves, in plain words. For the page and the terminal."""

from endcap.data.reading.findings import counted
from endcap.report.pages import number, percent
from endcap.report.verdict import Summary, state_certainty


def state_both_levels(summary: Summary) -> str:
    found = summary["replay"]["both_levels"]
    (ours, theirs), saved = found["policies"].values(), found["saved"]
    change = (
        ""
        if saved["share"] is None
        else f": {percent(abs(saved['share']), 1)} {'less' if saved['total'] >= 0 else 'more'}"
    )
    implied = " With no holding cost given, it is the one that the service level implies."
    return (
        f"Buying {counted(found['items'], 'item')} from {counted(found['suppliers'], 'supplier')}, with "
        "lead times drawn from their past orders, warehouses and stores together cost "
        f"{number(ours['cost'])}, against {number(theirs['cost'])} under the best of "
        f"{found['rule']['tried']} cover rules{change}. That is lost margin, holding, orders, write-offs and "
        f"returns.{implied * found['holding_cost_is_implied']} "
    ) + state_certainty(saved).replace("the difference", "the saving")
