"""Rows with one key that differ in a column which is not ours: they are parts of one figure, not copies."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from endcap.data.reading.advice import keep_option
from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.qualifiers import Keep
from endcap.data.reading.synonyms import plain_name
from endcap.data.reading.texts import distinct_texts
from endcap.data.tables import Table

# The columns in which parts add up.
QUANTITIES = {
    "sales": ("sales",),
    "positions": ("on_hand", "on_order"),
    "supply": ("available",),
    "deliveries": ("units",),
}
# Overlapping exports differ in these alone.
_STAMP = re.compile(r"(^|_)(export(ed)?|extract(ed)?|load(ed)?|synced|etl)_?(at|on|date|time|timestamp|ts)$")
_ORDER = re.compile(r"(^|_)(po|order|shipment|asn|transfer|delivery|due|eta|arrival|expected)(_|$)")
_BATCH = re.compile(r"(^|_)(batch|lot|charge|serial|expiry|expires|expiration|best_before|received)(_|$)")
# Rows that differ only in a figure, a time or their own number may as well be a correction or another week.
_UNSURE = re.compile(
    r"^(|unnamed_.*|index|row|id)$|(^|_)(revenue|sales|price|amount|cost|value|total|net|gross|tax|vat|discount"
    r"|margin|profit|umsatz|preis|qty|quantity|units|stock|hand|available|committed|date|time|timestamp|at"
    r"|day|week|period|month|quarter|year|fy|version|file|scenario|series|measure|metric)(_|$)"
)
_PART_OF_SALES = re.compile(
    r"kanal|canal|marketplace|(^|_)(warehouse|bin|shelf|fixture|department|till|register|customer|size"
    r"|colou?r|variant|barcode|ean|upc|promo|promotion|supplier|vendor|condition|status|uom|unit)(_|$)"
    r"|^((transaction|line|order|entry|document)_)?type$"
)
_MIX = np.uint64(0x9E3779B97F4A7C15)


def kind_of(header: str, table: str, keep: Keep) -> str | None:
    """What a difference in this column means: a part, an order, a batch, something unsure, or nothing."""
    name = plain_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    if plain_name(header) in keep or re.search("channel$", name):
        return "part"
    if _STAMP.search(name):
        return None
    unsure = _UNSURE.search(name)
    for kind, form in (("batch", _BATCH), ("order", _ORDER)):
        if form.search(name) and (not unsure or unsure[2] in ("date", "at")):
            return kind
    if table == "sales":  # Their other labels may as well be Budget beside Actual, or Amount beside Units.
        return "part" if _PART_OF_SALES.search(name) and not unsure else "unsure"
    return "unsure" if unsure else "part"


def hash_cells(cells: pa.Array) -> np.ndarray:
    """Equal cells get equal numbers, in whichever batch they come."""
    if pa.types.is_integer(cells.type) or pa.types.is_float64(cells.type):
        return pd.util.hash_array(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    codes, texts = distinct_texts(cells)
    return pd.util.hash_array(texts.to_numpy(zero_copy_only=False), categorize=False)[codes]


def part_numbers(hashes: Mapping[int, np.ndarray], kinds: Mapping[int, str]) -> np.ndarray:
    """A number for each row: its high half tells parts apart, and its low half what else may differ."""
    halves = np.zeros((2, len(next(iter(hashes.values())))), np.uint64)
    for at, values in hashes.items():
        half = int(kinds[at] == "unsure")
        halves[half] = (halves[half] + values) * _MIX
    return (halves[0] >> 32 << 32) | (halves[1] >> 32)


def add_parts(
    frame: pd.DataFrame,
    table: Table,
    hashes: Mapping[int, np.ndarray],
    kinds: Mapping[int, str],
    headers: Sequence[str],
    findings: Findings,
) -> pd.DataFrame:
    """One row for the batches, bins or open orders of a key. Rows that merely disagree are faults."""
    key = [name for name in table.key if name in frame]
    shared = frame.duplicated(key, keep=False).to_numpy()
    if not shared.any():
        return frame
    rows = frame[shared].reset_index().assign(**{f"#{at}": values[shared] for at, values in hashes.items()})
    copies = rows.drop(columns="row").duplicated()
    findings.remark("Left out as exact copies of earlier rows: {rows}", rows["row"][copies].to_numpy())
    rows = rows[~copies]
    groups = rows.groupby(key, dropna=False, sort=False)
    varies = {at: groups[f"#{at}"].transform("nunique") > 1 for at in hashes}
    telling = [at for at in hashes if kinds[at] != "unsure" and varies[at].any()]
    for at in hashes.keys() - telling:
        unsure = rows["row"][rows.duplicated([*key, *(f"#{each}" for each in telling)]) & varies[at]]
        text = (
            f"it differs from an earlier row of its {' and '.join(key)} in {quoted(headers[at])}. "
            f"Keep one of them, or give {keep_option(table.name, headers[at], '*')} if they add up."
        )
        findings.fault("unsure", unsure.to_numpy(), ([text] * len(unsure)).__getitem__)
        if len(unsure):
            findings.raise_faults()
    distinct = ~rows.duplicated([*key, *(f"#{at}" for at in telling)])
    whole = distinct.groupby(groups.ngroup()).transform("all")
    summed = rows[list(frame.columns)].copy()
    for name in frame.columns.difference(key):
        one = groups[name].transform("nunique") <= 1
        figures = groups[name].transform("first").where(one, rows[name])
        if name in QUANTITIES[table.name]:
            # A join repeats an item's stock beside each open order, and its open orders beside each batch.
            repeated_by = {"on_hand": "order", "on_order": "batch"}.get(name)
            adds = ~one | np.any([varies[at] & (kinds[at] != repeated_by) for at in telling], axis=0)
            figures = groups[name].transform("sum", min_count=1).where(adds, figures)
            once = whole & ~adds & rows.duplicated(key) & (rows[name] > 0)
            text = f"The same {name} beside each {repeated_by} counts once: {{rows}}"
            findings.remark(text, rows["row"][once].to_numpy())
        summed[name] = figures.where(whole, rows[name])
    added = whole & summed.duplicated()
    by = some(quoted(headers[at]) for at in telling)
    findings.remark(f"Added to an earlier row that differs in {by}: {{rows}}", rows["row"][added].to_numpy())
    return pd.concat([frame[~shared], summed.set_index(rows["row"])[~added.to_numpy()]]).sort_index()
