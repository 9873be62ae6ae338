"""Which row is the header, and which of its columns is which of ours."""

import re
from collections.abc import Mapping, Sequence

from endcap.data.reading import limits
from endcap.data.reading.advice import column_option, option
from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.grid import COMPLETE, Head
from endcap.data.reading.layout import ENDS, Layout, add_attributes, chosen_headers
from endcap.data.reading.options import IngestSettings
from endcap.data.reading.parts import QUANTITIES
from endcap.data.reading.pivots import Pivot, find_pivot, join_money_row
from endcap.data.reading.samples import (
    code_beside,
    counts_within_periods,
    first_filled,
    holds_dates,
    holds_flags,
    holds_numbers,
    is_filled,
)
from endcap.data.reading.synonyms import SYNONYMS, YEAR_HEADERS, plain_name, squash, synonyms_of
from endcap.data.tables import Table

_QUANTITY_HEADERS = [*SYNONYMS["sales"][0], *SYNONYMS["sales"][1]]


class Matcher:
    """Headers are matched by `--column`, then by what the workspace remembers, by name and by synonym."""

    def __init__(
        self, table: Table, settings: IngestSettings, remembered: Mapping[str, str], covariates: Sequence[str]
    ) -> None:
        self.table, self._settings = table, settings
        self._names = [*table.names, *covariates]
        # What stands under each date, where weeks are columns.
        self._figure = "mean" if table.name == "forecast" else table.name
        self._chosen = [chosen_headers(settings, table.name), remembered]
        self._tiers = {
            name: [[squash(name)], *([] if name in covariates else synonyms_of(table.name, name))]
            for name in self._names
        }
        if table.name == "items":  # Beside a code, Product is the title.
            self._tiers["title"] = [*self._tiers["title"], ["product", "article", "item"]]
        if table.name in ("events", "adjustments"):
            self._tiers["start"] = [*self._tiers["start"], ["date", "day"]]
        if table.name in ("stores", "items", "films"):
            self._tiers[table.key[0]] = [*self._tiers[table.key[0]], ["id", "code"]]
        self._known = {header for tiers in self._tiers.values() for tier in tiers for header in tier}
        self._known |= {squash(header) for chosen in self._chosen for header in chosen.values() if header}

    def fit(self, head: Head) -> int:
        """How many columns the best header has, plus 1000 if none that is required is missing."""
        return max((self._score(head, row) for row in range(len(head))), default=0)

    def layout(self, head: Head, row: int | None, findings: Findings) -> Layout:
        filled = [sum(bool(cell.strip()) for cell in row) for row in head]
        if not any(filled):
            findings.refuse("it is empty. Export it again.")
        if row is None:
            # Lines above a table, such as "Store:, all", are narrower than its header.
            row = max(
                range(len(head)), key=lambda at: (self._score(head, at), 2 * filled[at] > max(filled), -at)
            )
        if len(head[row]) > limits.COLUMNS:
            findings.refuse(f"it has {len(head[row]):,} columns; the limit is {limits.COLUMNS:,}. Split it.")
        layout, doubts = self._match(head, row)
        doubts += [self._ask_for(name, layout) for name in self._missing(layout)]
        if doubts:
            headers = some(dict.fromkeys(quoted(header) for header in layout.headers if header), 15)
            findings.refuse("\n  ".join([f"its header (row {row + 1}) is {headers}.", *doubts]))
        if self.table.attributes:
            add_attributes(layout, self.table, findings)
        return layout

    def _score(self, head: Head, row: int) -> int:
        if not any(squash(cell) in self._known for cell in head[row][: limits.COLUMNS] if len(cell) < 200):
            return 0
        layout, _ = self._match(head, row)
        return len(layout.columns) + bool(layout.weeks) + COMPLETE * (not self._missing(layout))

    def _match(self, head: Head, row: int) -> tuple[Layout, list[str]]:
        headers, below = [" ".join(cell.replace("\0", "").split()) for cell in head[row]], head[row + 1 :]
        above, second = first_filled(head[:row][::-1]), first_filled(below)
        layout = Layout(row, join_money_row(headers, second) if self.table.name in QUANTITIES else headers)
        open_names = [name for name in self._names if not self._take_chosen(name, layout)]
        free = {at: squash(h) for at, h in enumerate(layout.headers) if at not in layout.columns.values()}
        if "week" in open_names and self._take_date_parts(layout, free, below):
            open_names.remove("week")
        if "arrived" in open_names:  # Received may stand over units, or over dates.
            free |= {at: "arrived" for at in free if free[at] == "received" and not holds_numbers(below, at)}
        doubts = self._take_by_name(open_names, layout, free, below)
        periods = [at for at in free if free[at] in ("period", "fiscalperiod")] * (
            len(layout.date_parts) == 2
        )
        if any(counts_within_periods(below, at, layout.date_parts[1]) for at in periods):
            doubts["week"] = "Its weeks are counted within periods. Export the week of the year, or its date."
        if "week" in self._names and "week" not in layout.columns and not layout.date_parts:
            keys = {name: at for name, at in layout.columns.items() if name in self.table.key}
            if (pivot := find_pivot(headers, above, second, set(keys.values()))).dates:
                doubts = {name: text for name, text in doubts.items() if name in keys}
                layout.columns, layout.headers = keys, headers
                self._take_pivot(pivot, layout)
                if any(is_filled(below, at) for at in pivot.unnamed):
                    doubts["week"] = (
                        "A date has several columns. Name each in the row below, as Units or Revenue."
                    )
        layout.columns = {name: layout.columns[name] for name in self._names if name in layout.columns}
        return layout, list(doubts.values())

    def _take_chosen(self, name: str, layout: Layout) -> bool:
        for chosen in self._chosen:
            if chosen.get(name) == "":
                return True
            for same in (str.strip, str.casefold, plain_name) if name in chosen else ():
                found = [at for at, header in enumerate(layout.headers) if same(header) == same(chosen[name])]
                if found:
                    layout.columns[name] = found[0]
                    return True
        return False

    def _take_date_parts(self, layout: Layout, free: dict[int, str], below: Head) -> bool:
        """Year and week, or year, month and day, where no column holds whole dates."""
        at = {header: position for position, header in free.items()}
        candidates = [at[header] for tier in self._tiers["week"] for header in tier if header in at]
        dated = [position for position in candidates if holds_dates(below, position)]
        year = next((at[header] for header in YEAR_HEADERS if header in at), None)
        if dated and below:
            for position in set(candidates) - set(dated):
                del free[position]
        elif year is not None and "month" in at and "day" in at:
            layout.date_parts = [year, at["month"], at["day"]]
        elif year is not None and below:
            weeks = [position for position in candidates if re.search("w|sema", free[position])]
            layout.date_parts = [year, weeks[0]] if weeks else []
        return bool(layout.date_parts)

    def _take_by_name(
        self, names: list[str], layout: Layout, free: dict[int, str], below: Head
    ) -> dict[str, str]:
        """Exact names are given out first, so that no synonym takes one. Returns the doubts, by name."""
        doubts = {}
        for name, tiers in [
            *((n, self._tiers[n][:1]) for n in names),
            *((n, self._tiers[n][1:]) for n in names),
        ]:
            found = next(filter(None, ([at for at in free if free[at] in tier] for tier in tiers)), [])
            if name in ENDS:  # Such a header may stand over dates, or over yes and no.
                found = [at for at in found if holds_dates(below, at) or free[at] != "discontinued"]
                found = [at for at in found if not holds_flags(below, at)]
            if name in layout.columns or not found:
                continue
            if name == "sales" and free[found[0]] == "sales":  # Beside a quantity, Sales is often money.
                found += [at for at in free if free[at] in _QUANTITY_HEADERS]
            found = [at for at in found if is_filled(below, at)] or found
            header = layout.headers[found[0]]
            if len(found) > 1:
                headers = [layout.headers[at] for at in found]
                advice = f"Choose with {column_option(self.table.name, name, headers[-1])}."
                advice = advice if len(set(headers)) > 1 else "Rename or delete one of them."
                doubts[name] = f"{' and '.join(map(quoted, headers))} could each be {name}. {advice}"
            elif name == free[found[0]] in ("item", "store") and self.table.name != "events":
                code = code_beside(name, header, found[0], free, below)
                if code is not None:
                    found, advice = [code], column_option(self.table.name, name, header)
                    layout.remarks.append(f"{quoted(header)} holds names; to read it instead, give {advice}.")
            layout.columns[name] = found[0]
            del free[found[0]]
        return doubts

    def _take_pivot(self, pivot: Pivot, layout: Layout) -> None:
        """Under each date there may be several measures, which are matched as headers are."""
        measures = Layout(0, list(dict.fromkeys(filter(None, pivot.measures.values()))))
        names = [self._figure, *(name for name in self._names if name not in self.table.key)]
        open_names = [name for name in dict.fromkeys(names) if not self._take_chosen(name, measures)]
        free = {at: squash(h) for at, h in enumerate(measures.headers) if at not in measures.columns.values()}
        if any(header in _QUANTITY_HEADERS for header in free.values()):
            free = {at: header for at, header in free.items() if header != "sales"}
        self._take_by_name(open_names, measures, free, [])
        found = {name: pivot.columns_of(measures.headers[at]) for name, at in measures.columns.items()}
        own = found.pop(self._figure, None) or pivot.plain_columns()
        weeks = [pivot.dates[at] for at in own]
        alike = {name: ats for name, ats in found.items() if [pivot.dates[at] for at in ats] == weeks}
        layout.dates, layout.measures = pivot.dates, {self._figure: own} | alike if own else {}
        for at, date in pivot.dates.items():
            layout.headers[at] = pivot.measures[at] or date

    def _missing(self, layout: Layout) -> list[str]:
        given = set(layout.columns)
        given |= {"week", self._figure} if layout.weeks else set()
        given |= {"week"} if layout.date_parts or layout.dates else set()
        given |= {"store"} if self._settings.one_store else set()
        given |= {"sales"} if self._settings.count_rows else set()
        missing = [
            column.name for column in self.table.columns if column.required and column.name not in given
        ]
        return missing + ["on_hand"] * (
            self.table.name == "positions" and given <= {"store", "item", "as_of"}
        )

    def _ask_for(self, name: str, layout: Layout) -> str:
        advice = column_option(self.table.name, name)
        if header := self._chosen[0].get(name):
            return f"No column is headed {quoted(header)}. Mend {advice}."
        others = {
            "store": f", or give {option('one_store', 'NAME')} if all rows are from one store",
            "sales": f" (units, not money), or give {option('count_rows')} if each row is one unit sold",
            "week": ". If weeks are columns, head each with its date",
        }
        return f"No column is {name}. Name it with {advice}{others.get(name, '')}."
