"""Identifiers that differ from known ones only in leading zeros, case or spacing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import pandas as pd

from endcap.data.reading.findings import counted, quoted, some
from endcap.data.screening.alarms import Alarm, Suspect
from endcap.data.workspace.snapshot import Snapshot


@lru_cache(maxsize=200_000)
def loose_form(name: str) -> str:
    """What is left of an identifier after a spreadsheet or a typist has had it."""
    plain = re.sub(r"\s+", "", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"^0+(?=.)", "", plain.removesuffix(".0").removesuffix("."))


def find_lookalikes(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Each of `names` that is not known but resembles a known one, with that likely match."""
    listed = set(known)
    unknown = set(names) - listed
    matches = {loose_form(name): name for name in sorted(listed)} if unknown else {}
    return {name: matches[loose_form(name)] for name in sorted(unknown) if loose_form(name) in matches}


def all_stores(snapshot: Snapshot) -> list[str]:
    return [store for partition in snapshot.partitions for store in snapshot.stores_of(partition)]


def screen_identifiers(
    snapshot: Snapshot, rows: pd.DataFrame, source: str, sold_items: Iterable[str]
) -> tuple[pd.DataFrame, list[Alarm]]:
    """Rows of positions, overrides, deliveries, range or supply, less those under a look-alike identifier.

    Their stock counts for the likely match, or it would be ordered twice. Their limits are dropped.
    An identifier is known if the sales, the stores table or the items table has it. The alarms are
    grave for the stores concerned, because their stock or their limits have gone astray.
    """
    known = {"store": all_stores(snapshot), "item": [*sold_items, *snapshot.stored_table("items")["item"]]}
    alarms = []
    for kind in (kind for kind in known if kind in rows):
        if matches := find_lookalikes(rows[kind].dropna().unique(), known[kind]):
            astray = rows[kind].isin(matches)
            stores = rows["store"][astray].dropna() if "store" in rows else pd.Series([], dtype="str")
            pairs = some(f"{quoted(name)} (probably {quoted(match)})" for name, match in matches.items())
            text = (
                f"{source}: {counted(int(astray.sum()), 'row')} not ordered, under unknown {kind}s that look "
                f"like known ones: {pairs}. Their stock counts for the likely match; their limits don't. "
                f"Correct them, or list them with ingest --{kind}s if they are really new."
            )
            meant = stores.replace(matches) if kind == "store" else stores
            alarms.append(Alarm("lookalike", "grave", text, tuple(sorted(set(meant)))))
            rows = _keep_stock(rows[~astray], rows[astray].replace({kind: matches}))
    return rows, alarms


def _keep_stock(sound: pd.DataFrame, renamed: pd.DataFrame) -> pd.DataFrame:
    """A match that has a row of its own keeps that one."""
    if sound.columns.intersection(["on_hand", "units", "available"]).empty:
        return sound
    limits = dict.fromkeys(sound.columns.intersection(["minimum", "maximum", "fixed"]), float("nan"))
    key = sound.columns.intersection(["store", "item", "arrives", "warehouse"])
    return pd.concat([sound, renamed.assign(**limits)]).drop_duplicates(key).sort_index()


def lookalike_rows(snapshot: Snapshot, rows: pd.DataFrame, last: int) -> pd.DataFrame | None:
    """The sales of items that their store sells under another spelling, `match`. They began in week `first`.

    The items table has the last word: what it lists is an item.
    """
    forms = {name: loose_form(name) for name in rows["item"].cat.categories}
    if len(set(forms.values())) == len(forms):
        return None
    counts = Counter(forms.values())
    twins = rows["item"].isin([name for name, form in forms.items() if counts[form] > 1])
    sold = rows.loc[twins & (rows["sales"] > 0) & (rows["week"] <= last), ["week", "store", "item", "sales"]]
    sold = sold.astype({"store": "str", "item": "str"}).sort_values("week", kind="stable")
    weeks, listed = sold.groupby(["store", "item"])["week"], snapshot.stored_table("items")["item"]
    sold = sold.assign(
        first=weeks.transform("min"), last=weeks.transform("max"), form=sold["item"].map(forms)
    )
    # The spelling that is meant is a listed one, or else the commonest, or else the oldest.
    ranks = sold.assign(listed=sold["item"].isin(listed), weeks=weeks.transform("size"))
    meant = ranks.sort_values(["listed", "weeks"], ascending=False, kind="stable").groupby(["store", "form"])
    match, since, until = (
        meant[name].transform("first").reindex(sold.index) for name in ("item", "first", "last")
    )
    # Two that have sold side by side from the start are two items.
    is_stray = (sold["item"] != match) & ((sold["first"] > since) | (sold["last"] <= since) & (since < until))
    return sold.assign(match=match)[is_stray & ~ranks["listed"]]


def lookalike_stores(snapshot: Snapshot, last: int) -> list[Suspect]:
    """The spelling that is meant is one that the stores table lists, or else the one with the most sales.

    `week` is the other's last, in which it has `figure` rows of sales and the one that is meant `usual`.
    """
    listed, stores = set(snapshot.stored_table("stores")["store"]), all_stores(snapshot)
    forms = Counter(map(loose_form, stores))
    twins = {store for store in stores if forms[loose_form(store)] > 1}
    if twins <= listed:
        return []
    holding = [part for part in snapshot.partitions if twins.intersection(snapshot.stores_of(part))]
    rows = snapshot.sales_in(holding, snapshot.first_week or 0, last + 1).dropna(subset="sales")
    counts = rows[rows["store"].isin(twins)].groupby(["store", "week"]).size()
    totals, weeks = counts.groupby("store").sum(), counts.reset_index().groupby("store")["week"].max()
    ranked = sorted(twins, key=lambda store: (store in listed, totals.get(store, 0), store))
    meant, found = {loose_form(store): store for store in ranked}, []
    for store in sorted(twins - listed - set(meant.values())):
        week, match = int(weeks.get(store, last)), meant[loose_form(store)]
        figures = (float(counts.get((name, week), 0)) for name in (store, match))
        found.append(Suspect("lookalike", week, store, "", next(figures), next(figures), match))
    return found
