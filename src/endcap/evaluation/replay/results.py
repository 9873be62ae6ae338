"""What summary.json holds under `replay`. docs/scores.md describes each key."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.data.writing import write_table
from endcap.evaluation.replay.both_levels import summarise_both_levels
from endcap.evaluation.replay.replay_run import ACTUAL, COVER, Contender, ReplayRun
from endcap.evaluation.replay.transfers import summarise_transfers
from endcap.evaluation.resampling import WeekBlocks, share_of
from endcap.evaluation.summary import Entry, entry_of, part_of

COSTS = ["holding_cost", "waste_cost", "return_cost"]
# The recorded stock is a rival only if it stands beside this share of the sales.
LEAST_RECORDED = 0.95


def summarise_replay(replay: ReplayRun) -> Entry:
    sums = pd.concat(map(pd.read_parquet, replay.files("sums"))).groupby(["contender", "week"]).sum()
    if not sums["demand"].any():
        raise InputError("Nothing sold in the weeks that the replayed orders reached. Ask for more --weeks.")
    sums["profit"] = sums["margin"] - sums[COSTS].sum(axis=1)
    weeks, name = sums.loc[0].index, replay.policy.name
    totals = sums.groupby("contender").sum().join(pd.DataFrame(map(asdict, replay.contenders)))
    totals["stock"] /= len(weeks)
    own, ours = totals.loc[0], totals[(totals["name"] == name) & ~totals["on_true_demand"]]
    rules, costly = totals[totals["name"] == COVER], bool(totals[COSTS[:2]].to_numpy().any())
    rivals = {COVER: _choose_rule(rules, own, costly)}
    rivals |= {totals["name"][row]: row for row in totals.index[rules.index[-1] + 1 :]}
    if own["sales_with_stock"] < LEAST_RECORDED * own["demand"] or not own["sales_with_stock"]:
        del rivals[ACTUAL]
    blocks, best = WeekBlocks(len(weeks), replay.run.model.seed), totals.loc[rivals[COVER]]
    found = {
        "weeks": len(weeks),
        "first_week": replay.run.label(weeks[0]),
        "settings": replay.settings,
        "recorded_sales": float(own["demand"]),
        "stock_has_a_cost": costly,
        "hidden_share": part_of(own["hidden"], max(own["offered"], own["hidden"])),
        "cover": {"weeks": float(best["cover"]), "window": int(best["window"])},
        "policies": {each: _describe(totals.loc[row]) for each, row in ({name: 0} | rivals).items()},
        "against": {
            rival: _compare(blocks, sums.loc[0], sums.loc[row]) | _match_sales(ours, totals.loc[row])
            for rival, row in rivals.items()
        },
        "curves": {
            name: _trace(ours.fillna({"cost_factor": 1}), "cost_factor"),
            COVER: _trace(rules[rules["window"] == best["window"]], "cover"),
        },
    }
    if replay.terms.transfer_cost is not None:
        found["transfers"] = summarise_transfers(replay)
    if replay.suppliers:
        found["both_levels"] = summarise_both_levels(replay, replay.suppliers)
    if replay.demand:
        true = totals[totals["on_true_demand"]].iloc[0]
        found["true_demand"] = _describe(true) | {"won_back": float(true["sales"] - own["sales"])}
    return found


def tabulate_stores(replay: ReplayRun, found: Entry) -> pd.DataFrame:
    """Each store's `sales`, mean `stock` and `profit` under the policies of its summary, `found`."""
    rule = Contender(COVER, window=found["cover"]["window"], cover=found["cover"]["weeks"])
    rows = {
        replay.contenders.index(rule if name == COVER else Contender(name)): name
        for name in found["policies"]
    }
    parts = (part for part in map(pd.read_parquet, replay.files("stores")) if len(part))
    sums = (
        pd.concat(part[part["contender"].isin(rows)] for part in parts).groupby(["store", "contender"]).sum()
    )
    return sums.assign(stock=sums["stock"] / found["weeks"]).rename(index=rows, level=1).unstack()


def write_replayed_lines(replay: ReplayRun | None, path: Path) -> None:
    """The main policy's stock, line by line. With no replay, that of an earlier run must not stay."""
    if replay is None:
        path.unlink(missing_ok=True)
        return
    label = replay.run.snapshot.calendar.label
    stretches = (lines for lines in map(pd.read_parquet, replay.files("lines")) if len(lines))
    write_table((lines.assign(week=label(lines["week"])) for lines in stretches), path)


def _choose_rule(rules: pd.DataFrame, own: pd.Series, costly: bool) -> int:
    """The most profitable. Where stock is free any large one is, so the leanest that sells as much."""
    enough = rules[rules["sales"] >= min(own["sales"], rules["sales"].max())]
    return int(rules["profit"].idxmax() if costly else enough["stock"].idxmin())


def _describe(total: pd.Series) -> Entry:
    figures = ["sales", "stock", "delivered", "returns", "waste", "margin", *COSTS, "profit"]
    return {name: round(float(total[name]), 4) for name in figures} | {
        "fill_rate": part_of(total["sales"], total["demand"]),
        "service_level": part_of(total["offered"] - total["sold_out"], total["offered"]),
        "won_back": {
            name: [round(float(total[f"{column}_{end}"]), 1) for end in ("low", "high")]
            for name, column in (("units_range", "won"), ("margin_range", "won_margin"))
        },
    }


def _compare(blocks: WeekBlocks, ours: pd.DataFrame, theirs: pd.DataFrame) -> Entry:
    extra = ours - theirs
    return {
        "profit": entry_of("total", blocks.estimate(np.asarray, extra["profit"]))
        | entry_of("share", blocks.estimate(share_of, extra["profit"], theirs["profit"])),
        **{f"{name}_share": part_of(extra[name].sum(), theirs[name].sum()) for name in ("sales", "stock")},
    }


def _match_sales(ours: pd.DataFrame, theirs: pd.Series) -> Entry:
    """How much less stock sells as much. Between two of our runs it takes the straight line, which a mix
    of the two would reach.
    """
    ours = ours.sort_values(["stock", "sales"])
    ours = ours[ours["sales"] > ours["sales"].cummax().shift(fill_value=-1)]
    needed = np.interp(theirs["sales"], ours["sales"], ours["stock"], right=np.nan)
    # Our leanest run may sell far more from more stock, which says nothing of the stock for these sales.
    unknown = np.isnan(needed) or (theirs["sales"] < ours["sales"].iloc[0] and needed > theirs["stock"])
    return {"stock_saved": None if unknown else part_of(theirs["stock"] - needed, theirs["stock"])}


def _trace(runs: pd.DataFrame, setting: str) -> list[Entry]:
    return [
        {name: round(float(run[name]), 4) for name in (setting, "stock", "sales", "profit")}
        for _, run in runs.sort_values("stock").iterrows()
    ]
