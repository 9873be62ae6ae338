"""Each item's terms, with the blanks filled in. Orders and backtests both read them here."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.numerics.arrays import Floats
from endcap.ordering.problem import ItemTerms
from endcap.ordering.wording import some

# A return that gains less than this beyond its cost, in sales, is within the forecast's error.
TRIFLE = 0.05


@dataclass(frozen=True)
class ItemTable:
    """`rows` is the items table, by item. `pull_cost` is in sales, for items with no return_cost."""

    rows: pd.DataFrame
    typical_margin: float
    pull_cost: float = 0.0
    holding_cost: float = 0.0
    service_level: float = 0.0

    @classmethod
    def of(
        cls,
        items: pd.DataFrame,
        pull_cost: float = 0.0,
        holding_cost: float = 0.0,
        service_level: float = 0.0,
    ) -> "ItemTable":
        """The holding cost and the service level are for items that state none."""
        margins = items["margin"][items["margin"] > 0]
        typical = float(margins.median()) if len(margins) else 1.0
        return cls(items.set_index("item"), typical, pull_cost, holding_cost, service_level)

    def terms(self, items: pd.Series) -> ItemTerms:
        """For lines of these items, which the table need not list."""
        place = self.rows.index.get_indexer(items)

        def column(name: str, default: float | np.ndarray) -> np.ndarray:
            values = np.append(self.rows[name].to_numpy(np.float64), np.nan)[place]
            return np.where(np.isnan(values), default, values)

        margin, priced = column("margin", self.typical_margin), self.has_margins
        cost, salvage = column("cost", np.maximum(margin, 0)), column("salvage", np.nan)
        life, has_salvage = np.maximum(np.floor(column("shelf_life", np.inf)), 1), ~np.isnan(salvage)
        marked_down = has_salvage | np.isfinite(life) | (priced & (column("cost", 0) > 0))
        markdown = np.maximum(cost - np.nan_to_num(salvage), 0) * marked_down
        # Handling a cheap item costs what a typical one does, and a dear one more.
        sale = np.maximum(margin, self.typical_margin)
        pull_cost = column("return_cost", self.pull_cost * sale)
        delisted = np.append(self.rows["delisted"].notna(), False)[place]
        return ItemTerms(
            margin=margin,
            space=column("space", 1),
            pack=column("pack", 1).astype(np.int64),
            pull_cost=pull_cost,
            pull_hurdle=pull_cost + TRIFLE * sale,
            holding_cost=column("holding_cost", self.holding_cost),
            service_level=column("service_level", self.service_level),
            shelf_life=life,
            cost=cost,
            markdown=markdown,
            has_salvage=has_salvage,
            ends_at_a_cost=delisted & ((markdown > 0) | (column("return_cost", 0) > 0)),
        )

    def weeks_on_sale(self, items: pd.Series, first_day: np.datetime64) -> Floats:
        """From that day until each is delisted, or infinity."""
        weeks = (self.rows["delisted"] - first_day) / pd.Timedelta(weeks=1)
        return weeks.reindex(items).fillna(np.inf).to_numpy(np.float64)

    @property
    def has_margins(self) -> bool:
        return bool((self.rows["margin"] > 0).any())

    def check_money(self) -> None:
        """With no margins, a cost is a share of the margin. What can only be money is refused."""
        rows, remedy = self.rows, "Give the items' margin, in the same money, with ingest --items"
        if self.has_margins:
            return
        if (dearest := self.all_terms().holding_cost.max()) >= 1:
            raise InputError(
                f"No item has a margin, so a holding cost of {dearest:g} would be {dearest:.0%} of the "
                f"margin each week. {remedy}, or give the cost as a share of the margin, such as 0.02 for 2%."
            )
        money = rows[["cost", "salvage", "return_cost"]].assign(cost=rows["cost"][rows["shelf_life"].notna()])
        for name, amounts in money.items():
            if len(stated := rows.index[amounts > 1]):
                raise InputError(
                    f"The items table gives a {name} for {some(stated)}, but no item has a margin to "
                    f"weigh it against. {remedy}."
                )

    def all_terms(self) -> ItemTerms:
        """For each listed item, and for one that is not."""
        return self.terms(pd.Series([*self.rows.index, ""], dtype="str"))

    def notes(self) -> list[str]:
        rows, margins, notes = self.rows, self.rows["margin"], []
        if (margins > 0).any() and margins.isna().any():
            blank = some(rows.index[margins.isna()])
            notes.append(f"Items with no margin count at the median, {self.typical_margin:g}: {blank}.")
        if self.holding_cost and self.has_margins:
            share = self.holding_cost / self.typical_margin
            notes.append(
                f"The holding cost of {self.holding_cost:g} is money for each unit and week: "
                f"{100 * share:.3g}% of the median margin, {self.typical_margin:g}."
            )
        elif not self.has_margins and (dearest := self.all_terms().holding_cost.max()):
            notes.append(
                f"No item has a margin, so a holding cost is a share of it, and not money: {dearest:g} means "
                f"that each week on the shelf costs {100 * dearest:.3g}% of what a sale earns."
            )
        elif not self.has_margins and self.all_terms().costly.any():
            notes.append("No item has a margin, so costs are shares of it, and not money.")
        if len(free := rows.index[rows["shelf_life"].notna() & rows["cost"].isna()]):
            notes.append(
                f"Items with a shelf life and no cost lose their margin when written off: {some(free)}."
            )
        if len(part := rows.index[rows["shelf_life"] % 1 > 0]):
            notes.append(
                f"Shelf lives are rounded down to whole weeks, and count as at least one: {some(part)}."
            )
        return notes
