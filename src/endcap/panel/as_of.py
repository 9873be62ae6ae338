"""The as-of rule: what the decision for a week may see.

The decision for week `w` is made as week `w - lead` begins. It sees sales and attention of weeks that
had ended by then, film facts dated before then, and the plans (releases, range, covariates) for `w`.
A training row is described by the same rule, as its own decision would have seen it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.data.calendar import Calendar

ALWAYS, NEVER = -(2**20), 2**20


@dataclass(frozen=True)
class AsOf:
    """The weeks `first` to `last` that a run decides, with history from week `begin`.

    A `live` run writes orders: it widens the range, and the outcome of its week is never read.
    With `all_facts` it is deciding now, so every film fact at hand is known to it.
    With a `span`, it forecasts that many weeks from the first one that it has not seen.
    """

    calendar: Calendar
    begin: int
    first: int
    last: int
    lead: int = 0
    live: bool = False
    all_facts: bool = False
    span: int = 0

    def seen(self, week: Any) -> Any:
        """The last week whose outcome the decision for `week` may use."""
        return week - self.lead - 1

    @property
    def last_outcome(self) -> int:
        """The last week whose sales the run reads at all, be it only to score them."""
        return self.seen(self.last) if self.live else self.last

    @property
    def end(self) -> int:
        """The last week that the run forecasts."""
        return max(self.last, self.seen(self.last) + self.span)

    def weeks_of(self, dates: pd.Series, missing: int) -> NDArray[np.int64]:
        """The week that holds each date."""
        weeks = np.full(len(dates), missing)
        dated = dates.notna().to_numpy()
        weeks[dated] = self.calendar.week_of(dates.to_numpy()[dated])
        return weeks

    def facts_seen_in(self, as_of: pd.Series) -> NDArray[np.int64]:
        """The week with whose end each dated fact becomes known."""
        weeks = self.weeks_of(as_of, ALWAYS)
        return np.minimum(weeks, self.seen(self.last)) if self.all_facts else weeks

    def attention_seen_in(self, first_days: NDArray[Any]) -> NDArray[np.int64]:
        """The week in which each week of attention ends, whichever weekday it began on."""
        return self.calendar.week_of(first_days + np.timedelta64(6, "D"))
