"""What a file's other columns do to its rows: leave them out, change their figures, or tell them apart."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from endcap.data.reading import statuses
from endcap.data.reading.advice import keep_option
from endcap.data.reading.findings import Findings, quoted
from endcap.data.reading.grid import Cells
from endcap.data.reading.layout import Layout
from endcap.data.reading.net_quantities import counts_open_units
from endcap.data.reading.parts import QUANTITIES, hash_cells, kind_of
from endcap.data.reading.qualifiers import Keep, RowFilter
from endcap.data.reading.synonyms import RECEIPT_HEADERS, SYNONYMS, plain_name, squash
from endcap.data.reading.texts import distinct_texts, matches
from endcap.data.reading.units_of_measure import UnitsOfMeasure

_SCALED = re.compile(r"(?i)[(\[].*(cases?|cartons?|boxes|packs|pallets|dozens?|thousands?|000s?)\b")
_NAME_HEADERS = {"item", "title", "name", "description", "lineitemname", *SYNONYMS["item"][-1]}


def other_columns(table: str, layout: Layout, keep: Keep, opaque: Collection[int]) -> list[int]:
    """The columns to read besides ours. `opaque` ones cannot be read as text."""
    taken = {*layout.columns.values(), *layout.dates, *layout.date_parts, *opaque}
    free = [at for at in range(len(layout.headers)) if at not in taken]
    return free if table in statuses.TABLES else [at for at in free if plain_name(layout.headers[at]) in keep]


class RowMeanings:
    def __init__(self, table: str, layout: Layout, keep: Keep, findings: Findings) -> None:
        self._table, self._layout, self._findings = table, layout, findings
        counted = layout.others if table in QUANTITIES else []
        judged = [at for at in layout.others if at not in layout.adjusting]
        self._filter = RowFilter(table, layout.headers, judged, keep, findings, counts_open_units(layout))
        self._measure = UnitsOfMeasure(table, layout.headers, counted, keep, findings)
        # Receipts and open orders add up whatever their other columns hold.
        receipts = table == "sales" and any(squash(header) in RECEIPT_HEADERS for header in layout.headers)
        parted = [] if receipts or table == "deliveries" else counted
        self.kinds = {at: kind for at in parted if (kind := kind_of(layout.headers[at], table, keep))}
        if unsure := [layout.headers[at] for at in self.kinds if self.kinds[at] == "unsure"]:
            named = " or ".join(map(quoted, filter(None, unsure[:6]))) or "a column with no header"
            flag = keep_option(table, unsure[0] or "HEADER", "A,B")
            text = f"If {named} tells such rows apart, name the values that count: {flag}, or * for all."
            findings.advise("repeated", text)
        self._signs = np.zeros(2, int)  # How many rows have sold, and how many are negative.
        has_sku = "sku" in squash(layout.named.get("item", ""))
        self._names = [at for at in counted if has_sku and squash(layout.headers[at]) in _NAME_HEADERS]

    def units(self, values: dict[str, Any]) -> np.ndarray | None:
        """Each row's quantity, over all its weeks if they are columns."""
        figures = next((values[name] for name in QUANTITIES.get(self._table, ()) if name in values), None)
        return figures if figures is None or figures.ndim == 1 else np.nansum(figures, axis=1)

    def apply(self, cells: Cells, values: dict[str, Any], dropped: np.ndarray) -> np.ndarray:
        """Change the quantities among `values`, and return `dropped` with the rows that do not count."""
        dropped, returns = self._filter.apply(cells.rows, cells.columns, dropped, self.units(values))
        for at in self._layout.others if self._table == "purchases" else ():
            if statuses.role_of(self._layout.headers[at], self._table) == "type":
                codes, texts = distinct_texts(cells.columns[at])
                done = np.array(list(map(statuses.is_done, texts.to_pylist())), bool)[codes]
                values["received"] = np.where(done, values["units"], values.get("received", np.nan))
        if self._table not in QUANTITIES:
            return dropped
        dropped |= self._without_sku(cells, values, dropped)
        if self._table == "sales":
            sales = values["sales"][~dropped] if dropped.any() else values["sales"]
            self._signs += np.count_nonzero(sales > 0), np.count_nonzero(sales < 0)
        if returns.any():
            values["sales"] = (values["sales"].T * np.where(returns, -1, 1)).T
        factors = self._measure.factors(cells.rows, cells.columns, values["item"], ~dropped)
        for name in {*QUANTITIES[self._table], "stock"} & set(values) if factors is not None else ():
            values[name] = (values[name].T * factors).T
        return dropped

    def hashes(self, cells: Cells) -> dict[int, np.ndarray]:
        return {at: hash_cells(cells.columns[at]) for at in self.kinds}

    def finish(self) -> None:
        self._filter.finish()
        self._measure.finish()
        if self._signs[1] > max(self._signs[0], 1):
            self._findings.warn(
                "Most of its sales are negative, and count as returns. If it is a stock ledger, export the "
                "sales alone, as positive numbers."
            )
        self._layout.heeded = self._filter.heeded | self._measure.heeded | set(self._layout.adjusting)
        for name in QUANTITIES.get(self._table, ()):
            if _SCALED.search(header := self._layout.named.get(name, "")):
                self._findings.warn(f"{quoted(header)} is read as single units. If it is not, convert it.")

    def _without_sku(self, cells: Cells, values: dict[str, Any], dropped: np.ndarray) -> np.ndarray:
        """Shop systems let a product go without a SKU. It has a name, and cannot be ordered."""
        lacking = np.zeros(len(dropped), bool)
        if self._names and (blank := matches(values["item"].dictionary, "^$")).any():
            for codes, texts in (distinct_texts(cells.columns[at]) for at in self._names):
                lacking |= matches(texts, r"\S")[codes]
            lacking &= blank[values["item"].indices.to_numpy()] & ~dropped
            self._findings.remark("Left out as products that have no SKU: {rows}", cells.rows[lacking])
        return lacking
