"""Replaying some weeks of one partition. Each week's orders are placed before its sales are read."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from endcap.data.writing import whole_file
from endcap.evaluation.replay.ledger import Ledger
from endcap.evaluation.replay.placing import describe_room, place_orders
from endcap.evaluation.replay.replay_run import ReplayRun
from endcap.evaluation.replay.selling import SoldWeek, sell_week
from endcap.evaluation.totals import add_true_demand
from endcap.features.lines import describe_outcomes
from endcap.features.rows import FeatureRows
from endcap.forecasting.base import Trained
from endcap.forecasting.paths import DemandPaths
from endcap.forecasting.policies import forecast_paths
from endcap.numerics.arrays import Bools, Ints
from endcap.panel.sales_panel import SalesPanel

_OUT_OF_RANGE = {"sales": 0.0, **dict.fromkeys(["open", "sold_out", "known", "in_range"], False)}


def replay_stretch(replay: ReplayRun, trained: Trained, partition: int, weeks: Sequence[int]) -> None:
    """Place the orders that are planned for `weeks`, going on from the ledger of the week before them."""
    if replay.file("sums", weeks[-1], partition).is_file():
        return
    files, policies = trained[replay.policy.model].training.panel, len(replay.contenders)
    panel, before = files.load(partition)[0], replay.ledger_after(weeks[0] - 1, partition)
    ledger = (
        open_ledger(replay, panel, policies) if weeks[0] == replay.weeks[0] else before.load(mapped=False)
    )
    sold = []
    for week in weeks:
        paths = forecast_paths(replay.policy, trained, partition, week)
        forecast, planned = find_pairs(panel, paths), files.rows_in_range(partition, week)
        ledger = ledger.for_pairs(np.union1d(forecast, planned.pair))
        lines = name_lines(panel, ledger.pairs, forecast)
        place_orders(replay, ledger, lines, paths, planned, week)
        for passing in selling_weeks(replay, week):
            rows = files.rows_in_range(partition, passing)
            ledger = ledger.for_pairs(rows.pair)
            sold.append(
                _sell(replay, ledger, name_lines(panel, ledger.pairs, forecast), paths, rows, passing)
            )
    replay.ledger_after(weeks[-1], partition).save(ledger)
    parts: dict[str, Callable[[], pd.DataFrame]] = {
        "lines": lambda: pd.concat(week.lines for week in sold),
        "stores": lambda: pd.concat(week.stores for week in sold).groupby(level=[0, 1]).sum().reset_index(),
        # Last: it says that all is done.
        "sums": lambda: pd.concat(week.sums for week in sold).reset_index(names="contender"),
    }
    for kind, part in parts.items():
        with whole_file(replay.file(kind, weeks[-1], partition)) as temporary:
            (part() if sold else pd.DataFrame()).to_parquet(temporary, index=False)
    before.remove()


def selling_weeks(replay: ReplayRun, planned: int) -> range:
    """Those that pass once a week's orders are placed. After the last, nothing more is decided."""
    now = planned - replay.run.as_of.lead
    return range(max(now, replay.weeks[0]), (planned if planned == replay.run.as_of.last else now) + 1)


def open_ledger(replay: ReplayRun, panel: SalesPanel, policies: int) -> Ledger:
    lead = replay.terms.stores.timing(pd.Series(panel.stores, dtype="str"), replay.weeks[0]).lead
    life = replay.terms.items.terms(pd.Series(panel.items, dtype="str")).shelf_life
    longest = int(life[life <= len(replay.weeks) + replay.run.as_of.lead].max(initial=0))
    return Ledger.empty(policies, int(lead.max(initial=0)), longest)


def find_pairs(panel: SalesPanel, paths: DemandPaths) -> Ints:
    store, item = (
        pd.Index(panel.stores).get_indexer(paths.store),
        pd.Index(panel.items).get_indexer(paths.item),
    )
    codes = pd.Index(panel.pair_store.astype(np.int64) * len(panel.items) + panel.pair_item)
    return codes.get_indexer(store * len(panel.items) + item)


def name_lines(panel: SalesPanel, pairs: Ints, forecast: Ints) -> pd.DataFrame:
    """`curve` is the line's place in the paths, or -1."""
    return pd.DataFrame(
        {
            "store": pd.array(panel.stores, dtype="str").take(panel.pair_store[pairs]),
            "item": pd.array(panel.items, dtype="str").take(panel.pair_item[pairs]),
            "curve": pd.Index(forecast).get_indexer(pairs),
        }
    )


def _sell(
    replay: ReplayRun, ledger: Ledger, lines: pd.DataFrame, paths: DemandPaths, rows: FeatureRows, week: int
) -> SoldWeek:
    outcomes = describe_outcomes(rows).drop(columns=["week", "store", "item"]).assign(in_range=True)
    outcomes = outcomes.set_axis(np.searchsorted(ledger.pairs, rows.pair))
    blank = outcomes.reindex(lines.index).assign(
        **{name: outcomes[name].reindex(lines.index, fill_value=none) for name, none in _OUT_OF_RANGE.items()}
    )
    lines = pd.concat([lines, blank], axis=1).assign(week=week)
    if replay.demand and len(lines):
        lines = add_true_demand(lines, replay.demand, replay.run.snapshot.calendar)
    lines["demand"] = lines.get("demand", 0) * lines["in_range"]
    room = replace(describe_room(replay, lines, week), barred=~lines["in_range"].to_numpy())
    curves = paths.week(week).take(lines["curve"])
    return sell_week(replay, ledger, week, lines, curves, room, is_served(replay, lines, week))


def is_served(replay: ReplayRun, lines: pd.DataFrame, week: int) -> Bools:
    """Whether one of the replay's orders is meant for the week. A store's own timing can leave a gap."""
    first, last = (end - replay.run.as_of.lead for end in (replay.weeks[0], replay.weeks[-1]))
    timing = replay.terms.stores.timing(lines["store"], first)
    cycles = (week - timing.lead - first - timing.wait) // timing.cycle
    return np.asarray((cycles >= 0) & (first + timing.wait + cycles * timing.cycle <= last))
