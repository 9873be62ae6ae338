"""The features that come from the small tables, under vocabularies and groups fitted at one week."""

from dataclasses import dataclass

import numpy as np

from endcap.data.calendar import day_numbers
from endcap.features.block import Block
from endcap.features.groups import encode_attributes, encode_stores
from endcap.features.timelines import Ints
from endcap.features.world import World

PAPER_FAMILIES = (
    "sales", "age", "attention", "type", "numbers", "genres", "country", "chain", "mpaa", "actors", "plots"
)  # fmt: skip


@dataclass(frozen=True)
class Encoding:
    """A model keeps the encoding that it was grown with, and reads later weeks through it."""

    seen: int
    facts: Block
    stores: Block
    items: Block
    has_age: bool
    has_attention: bool

    @classmethod
    def fit(cls, world: World, week: int, seed: int, item_columns: tuple[str, ...] = ()) -> "Encoding":
        """Fit on what the decision for `week` knows. `item_columns` are treated as attributes too."""
        seen, met = world.as_of.seen(week), world.items_met_by(week)
        known = world.films.version(np.flatnonzero(met), seen, seen)
        known = np.unique(known[known >= 0])
        return cls(
            seen=seen,
            facts=world.films.encode(known, seed),
            stores=encode_stores(world.stores),
            items=encode_attributes("item", world.items, met, item_columns),
            has_age=bool((~np.isnat(world.films.released[known])).any()),
            has_attention=world.attention.first_week <= seen,
        )

    def describe(self, world: World, store: Ints, item: Ints, week: Ints) -> list[Block]:
        seen = world.as_of.seen(week)
        version = world.films.version(item, seen, self.seen)
        released = world.films.released[version]
        days = day_numbers(world.as_of.calendar.first_day(week)) - day_numbers(released).astype(np.float64)
        age = {"age_weeks": np.where(np.isnat(released), np.nan, days // 7)} if self.has_age else {}
        attention = [world.attention.describe(store, item, seen, released)] if self.has_attention else []
        tables = [self.facts.take(version), self.stores.take(store), self.items.take(item)]
        return [Block.of("age", age, len(item)), *attention, *tables]
