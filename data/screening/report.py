"""The evidence of all partitions, as alarms about the whole network."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.calendar import DAY, YEAR, day_numbers, is_after_today
from endcap.data.screening.alarms import Alarm, Suspect
from endcap.data.screening.covariates import absurd_events, event_covariates
from endcap.data.screening.identifiers import all_stores, lookalike_stores
from endcap.data.screening.partition import Evidence, screen_sales
from endcap.data.screening.vouched import is_vouched
from endcap.data.screening.wording import describe_suspects
from endcap.data.workspace.snapshot import Snapshot
from endcap.numerics.arrays import Bools
from endcap.numerics.threads import thread_map

RECENT_WEEKS = 26
_THREADS = 2
_LEAST_EXPECTED, _LEAST_PEERS = 10, 5
_GRAVE_RISE, _GRAVE_FALL, _GRAVE_FALL_ALONE = 10, 0.3, 1 / 6
_NO_ITEMS = pd.DataFrame({"sold": [], "expected": []}, pd.Index([], dtype="str"))
_TYPES = dict(zip(Suspect._fields, ("str", "int64", "str", "str", "float64", "float64", "str"), strict=True))


@dataclass(frozen=True)
class ScreeningReport:
    """`suspects` has a row for each thing named, with its severity.

    `unordered` has the store and item of the lines to order nothing for; an item "" means all.
    """

    alarms: list[Alarm]
    suspects: pd.DataFrame
    unordered: pd.DataFrame
    sold_items: list[str]

    @property
    def warnings(self) -> list[str]:
        return [alarm.text for alarm in self.alarms if alarm.severity != "note"]

    @property
    def notes(self) -> list[str]:
        return [alarm.text for alarm in self.alarms if alarm.severity == "note"]

    def is_unordered(self, rows: pd.DataFrame) -> Bools:
        """Of rows with a store and an item."""
        return _is_among(rows, self.unordered)

    def is_wild(self, rows: pd.DataFrame) -> Bools:
        """Of rows with a week, a store and an item: whether those sales are not learned from."""
        key = ["week", "store", "item"]
        wild = pd.MultiIndex.from_frame(self.suspects.loc[self.suspects["kind"] == "wild_cell", key])
        return np.asarray(pd.MultiIndex.from_frame(rows[key]).isin(wild))

    def is_doubted(self, rows: pd.DataFrame, week: int) -> Bools:
        """Whether their sales in `week` are too far from the usual to be believed."""
        far = self.suspects["kind"].isin(["wild_cell", "high_week", "low_week"])
        return _is_among(rows, self.suspects.loc[far & (self.suspects["week"] == week), ["store", "item"]])


def _is_among(rows: pd.DataFrame, named: pd.DataFrame) -> Bools:
    if named.empty:
        return np.zeros(len(rows), dtype=bool)
    stores, lines = named["store"][named["item"] == ""], rows[["store", "item"]].astype("str")
    listed = pd.MultiIndex.from_frame(lines).isin(pd.MultiIndex.from_frame(named))
    return rows["store"].isin(stores).to_numpy() | listed


def screen_workspace(
    snapshot: Snapshot, week: int | None = None, start: int | None = None, since: int | None = None
) -> ScreeningReport:
    """Read and screen the sales from week `start`, by default all, and the plans beyond them."""
    last = snapshot.last_week or 0
    start = (snapshot.first_week or 0) if start is None else start
    stop = last + YEAR + 2 if snapshot.last_week else 0

    def screen(partition: int) -> Evidence:
        return screen_sales(snapshot, snapshot.sales(partition, start, stop), start, last).evidence

    return report_on(snapshot, list(thread_map(screen, snapshot.partitions, _THREADS)), last, week, since)


def report_on(
    snapshot: Snapshot, evidence: Sequence[Evidence], last: int, week: int | None, since: int | None = None
) -> ScreeningReport:
    """`last` is the last week of sales that was screened, and `week` the one that is ordered for, if any.

    With `since`, suspects of earlier weeks are left out.
    """
    items = pd.concat([_NO_ITEMS, *(part.items for part in evidence)]).groupby(level=0).sum()
    found = [each for part in evidence for each in part.suspects]
    found += [*_missing_items(items, last), *lookalike_stores(snapshot, last)]
    found += _lagging_stores([part.stores for part in evidence], last)
    found += absurd_events(snapshot.stored_table("events"), snapshot.calendar)
    suspects = pd.DataFrame(found, columns=list(Suspect._fields)).astype(_TYPES)
    stopped = suspects["store"][suspects["kind"] == "stopped_store"]
    suspects = suspects[~_has_a_reason(snapshot, suspects, last) & ~is_vouched(snapshot, found)]
    misspelt = suspects["store"][(suspects["kind"] == "lookalike") & (suspects["item"] == "")]
    suspects = suspects[~suspects["store"].isin(misspelt) | (suspects["kind"] == "lookalike")]
    suspects = suspects[~((suspects["kind"] == "missing_week") & suspects["store"].isin(stopped))]
    if since is not None:
        suspects = suspects[suspects["week"] >= since]
    suspects = suspects.assign(severity=_grade(suspects, last, sum(part.selling_stores for part in evidence)))
    suspects = suspects.sort_values(
        ["week", "store", "item"], ascending=[False, True, True], ignore_index=True
    )
    alarms = [*_future_sales(snapshot, last), *describe_suspects(suspects, snapshot.calendar)]
    unordered = [suspects.loc[suspects["kind"].isin(["stopped_store", "lookalike"]), ["store", "item"]]]
    if week is not None:
        alarms += _absent_plans(snapshot, evidence, week)
        unordered.append(pd.DataFrame({"store": closed_stores(snapshot, week), "item": ""}))
    lines = pd.concat(unordered).astype("str").drop_duplicates(ignore_index=True)
    return ScreeningReport(alarms, suspects, lines, items.index.tolist())


def closed_stores(snapshot: Snapshot, week: int) -> pd.Series:
    """The stores that have closed by the week's first day."""
    stores = snapshot.stored_table("stores")
    return stores["store"][stores["closed"] <= snapshot.calendar.first_day(week)]


def _missing_items(items: pd.DataFrame, last: int) -> list[Suspect]:
    gone = items[(items["expected"] >= _LEAST_EXPECTED) & (items["sold"] <= 0.05 * items["expected"])]
    return [Suspect("missing_item", last, "", item, sold, usual) for item, sold, usual in gone.itertuples()]


def _lagging_stores(parts: list[pd.DataFrame], last: int) -> list[Suspect]:
    """In a peak week, a store that is partly reported may still reach its usual. The others give it away."""
    if sum(map(len, parts)) < _LEAST_PEERS:
        return []
    stores = pd.concat(parts)
    rises = np.log((stores["sold"] + 1) / (stores["usual"] + 1))
    lag = rises.median() - rises
    expected = stores["usual"] * np.exp(rises.median())
    deviation = np.hypot(1.48 * lag.abs().median(), 1 / np.sqrt(expected))
    lagging = stores.index[(lag > np.log(2.5)) & (lag > 3 * deviation)]
    return [
        Suspect("lagging_week", last, store, "", stores.at[store, "sold"], expected[store])
        for store in lagging
    ]


def _has_a_reason(snapshot: Snapshot, suspects: pd.DataFrame, last: int) -> pd.Series:
    """Silence is no surprise in a store that has closed, or for an item that is delisted or renamed."""
    stores, items, ranges = (snapshot.stored_table(name) for name in ("stores", "items", "range"))
    ends = snapshot.calendar.first_day(last + 1)
    dated = stores.set_index("store").reindex(suspects["store"]).set_axis(suspects.index)
    reopens = dated["opened"] > snapshot.calendar.first_day(suspects["week"].to_numpy())
    shut = (suspects["kind"] == "stopped_store") & ((dated["closed"] <= ends + 7 * DAY) | reopens)
    replaced = items["replaces"].dropna().str.split("|").explode()
    gone = suspects["item"].isin([*items["item"][items["delisted"] < ends], *replaced])
    struck = ranges[~ranges["listed"] & ~(ranges["start"] >= ends) & ~(ranges["end"] < ends - 7 * DAY)]
    lines = pd.MultiIndex.from_frame(suspects[["store", "item"]])
    gone |= suspects["item"].isin(suspects["detail"][suspects["kind"] == "lookalike"])
    gone |= lines.isin(pd.MultiIndex.from_frame(struck[["store", "item"]]))
    return shut | (gone & suspects["kind"].isin(["missing_item", "zero_run"]))


def _grade(suspects: pd.DataFrame, last: int, selling_stores: int) -> np.ndarray:
    """One store with few sales or none was closed for a while, but several are a broken export."""
    kind, ratio = suspects["kind"], suspects["figure"] / suspects["usual"]
    fallen = (kind == "low_week") & (ratio <= _GRAVE_FALL) & (suspects["week"] == last)
    grave = ((kind == "high_week") & (ratio >= _GRAVE_RISE)) | (fallen & (ratio <= _GRAVE_FALL_ALONE))
    grave |= fallen & (fallen.sum() > 1)
    grave |= (kind == "missing_week") & ((kind == "missing_week").sum() >= max(selling_stores, 2))
    # A stray row under another spelling of a store takes little from it.
    grave |= (kind == "lookalike") & ((suspects["figure"] > suspects["usual"]) | (suspects["item"] != ""))
    old = (suspects["week"] <= last - RECENT_WEEKS) & (kind != "stopped_store")
    return np.select([grave & (suspects["week"] == last), old], ["grave", "note"], "warning")


def _future_sales(snapshot: Snapshot, last: int) -> Iterable[Alarm]:
    """`ingest` refuses them, but a workspace may hold some from before it did."""
    if is_after_today(day_numbers(snapshot.calendar.first_day(last))):
        text = (
            f"The sales run to the week of {snapshot.calendar.label(last)}, which is after today. "
            "Check this machine's clock, or remove them with endcap undo or ingest --replace."
        )
        yield Alarm("future_sales", "grave", text, tuple(all_stores(snapshot)))


def _absent_plans(snapshot: Snapshot, evidence: Sequence[Evidence], week: int) -> Iterable[Alarm]:
    """A covariate that the events have is planned there, where no event means no promotion."""
    planned = {name for part in evidence for name, weeks in part.planned.items() if week in weeks}
    planned.update(event_covariates(snapshot.stored_table("events")))
    if absent := [name for name in snapshot.covariates if name not in planned]:
        text = (
            f"There is no plan for {', '.join(absent)} in the week of {snapshot.calendar.label(week)}, so no "
            "promotion is assumed. Ingest that week's rows with their sales left empty, or give --events."
        )
        yield Alarm("absent_plan", "warning", text)
