"""What is on order from suppliers: by the purchases table, and by what was sent and is not in it yet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.reading.findings import counted
from endcap.ordering.wording import cite, some
from endcap.purchasing.lead_times import LeadTime
from endcap.purchasing.terms import LINE

COLUMNS = ["supplier", "warehouse", "item", "units", "ordered", "expected", "order_number", "row"]


@dataclass(frozen=True)
class SentPurchases:
    """Those of the week that `begins`. `lines` has COLUMNS, and the `position` of each item in the whole
    business without them. `known` has the purchases table from that week on, as the plan saw it.
    """

    begins: pd.Timestamp
    lines: pd.DataFrame
    known: pd.DataFrame


def list_open(purchases: pd.DataFrame) -> pd.DataFrame:
    """One that has not arrived is open, and so is what `received` falls short by."""
    received = purchases["received"].fillna(purchases["units"].where(purchases["arrived"].notna(), 0))
    rows = purchases.assign(units=np.floor(purchases["units"] - received))
    return rows.loc[rows["units"] > 0, COLUMNS]


def add_sent(
    sent: Sequence[SentPurchases],
    purchases: pd.DataFrame,
    stock: pd.Series,
    sold_since: Callable[[pd.Timestamp], pd.Series],
    earliest: pd.Series,
) -> pd.DataFrame:
    """The open purchases, and those `sent` that neither the table nor the `stock` by item shows.

    By supplier, orders after the day `earliest` have hardly come, unless the stock has risen.
    """
    found = list_open(purchases)
    for own, lines in zip(sent, _unlisted(sent, purchases), strict=True):
        if lines.empty:
            continue
        later = _by_item(purchases[purchases["ordered"] >= own.begins], -own.known.set_index("item")["units"])
        held, sold = (
            each.reindex(lines["item"], fill_value=0).to_numpy()
            for each in (_by_item(found, stock, -later), sold_since(lines["ordered"].iloc[0]))
        )
        may_have_come = lines["ordered"].to_numpy() <= earliest.reindex(lines["supplier"]).to_numpy()
        # The business holds this much more than its earlier stock and its other orders explain.
        surplus = held + sold * may_have_come - lines["position"]
        has_come = surplus > lines.groupby("item")["units"].transform("sum") / 2
        found = pd.concat([found, lines.loc[~has_come, COLUMNS]], ignore_index=True)
    return found


def _by_item(rows: pd.DataFrame, *more: pd.Series) -> pd.Series:
    return pd.concat([rows.set_index("item")["units"], *more]).groupby(level=0).sum()


def _unlisted(sent: Sequence[SentPurchases], purchases: pd.DataFrame) -> list[pd.DataFrame]:
    """An order shows by its number. A line shows by a new row in its own week, whatever its units, or by
    later ones that the later weeks' purchases do not account for.
    """
    key, found = LINE if purchases["warehouse"].notna().all() else ["item"], []
    accounted = purchases[[*key, "units"]][:0]
    for own in reversed(sent):

        def units(rows: pd.DataFrame, lines: pd.DataFrame = own.lines) -> np.ndarray:
            return (
                lines.join(rows.groupby(key)["units"].sum().rename("sum"), on=key)["sum"].fillna(0).to_numpy()
            )

        since, ends = purchases[purchases["ordered"] >= own.begins], own.begins + pd.Timedelta(weeks=1)
        listed = own.lines["order_number"].isin(purchases["order_number"]).to_numpy()
        listed = listed | (
            units(since[since["ordered"] < ends]) > units(own.known[own.known["ordered"] < ends])
        )
        listed |= units(since) - units(own.known) - units(accounted) > units(own.lines) / 2
        accounted = pd.concat([accounted, own.lines.loc[listed, [*key, "units"]]])
        found.append(own.lines[~listed])
    return found[::-1]


def judge_open(
    rows: pd.DataFrame, lead_times: Mapping[str, LeadTime], today: pd.Timestamp, source: str
) -> tuple[pd.DataFrame, list[str]]:
    """Those that still count, and warnings of the overdue ones."""
    age, promised = (today - rows["ordered"]).dt.days, (rows["expected"] - rows["ordered"]).dt.days
    lost, late = np.zeros((2, len(rows)), dtype=bool)
    for supplier, own in rows.groupby("supplier").indices.items():
        if lead_time := lead_times.get(str(supplier)):
            days = age.iloc[own].to_numpy(), promised.iloc[own].to_numpy(np.float64)
            lost[own], late[own] = (
                lead_time.is_lost(*days),
                days[0] > np.fmax(days[1], lead_time.quantile(0.9)),
            )
    fates = (
        (lost, "too long overdue to be counted. Give each a new expected date, or close it"),
        (late & ~lost, "overdue, and counted as coming when such late orders tend to. Chase them"),
    )
    warnings = [
        f"{cite(source, own['row'])}: {counted(int(own['units'].sum()), 'unit')} on order are {fate}: "
        + some(
            (own["item"] + " from " + own["supplier"] + own["ordered"].dt.strftime(" of %Y-%m-%d")).unique(),
            4,
        )
        + "."
        for chosen, fate in fates
        if len(own := rows[chosen])
    ]
    return rows[~lost], warnings
