"""Which weeks a run decides, and how much history lies behind them."""

from endcap.data.errors import InputError
from endcap.data.settings import ModelSettings
from endcap.data.workspace.snapshot import Snapshot
from endcap.panel.as_of import AsOf

LONGEST_LEAD = 26
LEAST_HISTORY = 8


def as_of_one_week(
    snapshot: Snapshot, model: ModelSettings, week: int | None, ahead: int | None = None
) -> AsOf:
    """A week beyond the sales is planned as if the weeks between were lead time.

    With `ahead`, every week is forecast from the first unseen one to that many after the planned one.
    """
    first, last = _recorded(snapshot)
    planned = last + 1 + model.lead_weeks if week is None else week
    lead = max(model.lead_weeks, planned - last - 1)
    label = snapshot.calendar.label
    if not first < planned - lead or lead > LONGEST_LEAD:
        raise InputError(
            f"The week of {label(planned)} cannot be planned from sales of {label(first)} to {label(last)}. "
            f"Choose a --week from {label(first + 1 + model.lead_weeks)} to {label(last + 1 + LONGEST_LEAD)}."
        )
    begin = max(first, planned - lead - model.history_weeks)
    span = 0 if ahead is None else lead + 1 + ahead
    is_now = planned - model.lead_weeks > last
    return AsOf(snapshot.calendar, begin, planned, planned, lead, True, all_facts=is_now, span=span)


def weeks_to_test(snapshot: Snapshot, model: ModelSettings) -> int:
    """The most weeks that a backtest can score."""
    first, last = _recorded(snapshot)
    return max(0, last - first + 1 - LEAST_HISTORY - model.lead_weeks)


def as_of_backtest(snapshot: Snapshot, model: ModelSettings, weeks: int, ahead: int | None = None) -> AsOf:
    first, last = _recorded(snapshot)
    possible = weeks_to_test(snapshot, model)
    if not 0 < weeks <= possible:
        remedy = f"Use --weeks {possible} or fewer." if possible else "Ingest more history."
        raise InputError(
            f"{snapshot.root} holds {last - first + 1} weeks of sales, and the first "
            f"{LEAST_HISTORY + model.lead_weeks} are needed to learn from, "
            f"so a backtest can do {possible} weeks. {remedy}"
        )
    start, span = last - weeks + 1, 0 if ahead is None else model.lead_weeks + 1 + ahead
    begin = max(first, start - model.lead_weeks - model.history_weeks)
    return AsOf(snapshot.calendar, begin, start, last, model.lead_weeks, span=span)


def _recorded(snapshot: Snapshot) -> tuple[int, int]:
    if snapshot.first_week is None or snapshot.last_week is None:
        raise InputError(
            f"{snapshot.root} holds no complete week of sales. Add some: endcap ingest WORKSPACE --sales FILE"
        )
    return snapshot.first_week, snapshot.last_week
