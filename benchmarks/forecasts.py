"""Scores a forecaster on the eight real sets, from rolling origins, 1 to 13 weeks ahead, beside its peers.

    python benchmarks/forecasts.py ../shared --discs FOLDER --departments FOLDER --peers-python PYTHON

PYTHON has chronos-forecasting, statsforecast, lightgbm and pyarrow. Chronos-2 is slow, so losses are taken on
a sample of each origin's lines, weighted to stand for all. Ranges and the worst lines are taken on all lines.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_peers import LEVELS, PEERS
from real_sets import COVARIATES, LINE, Origin, find_origins, run_peer

from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.workspace.access import open_workspace
from endcap.forecasting.paths import DemandPaths
from endcap.forecasting.policies import forecast_paths
from endcap.forecasting.registry import find_policy
from endcap.forecasting.sums import PATHS
from endcap.runtime.runs import open_run
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train

KEY = ["week", *LINE]
TOTAL_WEEKS = 8
# The tasks of fev-bench: the set, the weeks ahead and the windows. Car parts are cut to the same form.
MASE_TASKS = {"pasta": (13, 10), "departments": (39, 1), "car-parts": (12, 1)}


def forecast(origin: Origin, model: str) -> DemandPaths:
    """By the steps of `endcap forecast`."""
    policy = find_policy(model)
    with (
        tempfile.TemporaryDirectory() as folder,
        open_workspace(origin.ingest(Path(folder, "workspace"))) as snapshot,
        open_run(snapshot, ModelSettings(), ComputeSettings(), ahead=origin.weeks - 1) as run,
    ):
        trained = train(build_training_sets(run, build_panel(run), [policy.model]), [policy.model], run.weeks)
        return DemandPaths.join(
            [forecast_paths(policy, trained, n, run.as_of.last) for n in snapshot.partitions]
        )


def tabulate(origin: Origin, paths: DemandPaths) -> pd.DataFrame:
    """Each week with a record of each line that has sold in the year. A line with no forecast gets zero."""
    rows = origin.later.dropna(subset="sales").merge(origin.last_year.index.to_frame(index=False))[
        [*KEY, "sales"]
    ]
    line = pd.MultiIndex.from_arrays([paths.store, paths.item]).get_indexer(
        pd.MultiIndex.from_frame(rows[LINE])
    )
    lead = (rows["week"] - origin.first).dt.days.to_numpy() // 7
    curves = paths.curves.take(np.where(line < 0, -1, line * paths.weeks + lead))
    rows[list(LEVELS)] = curves.quantiles(list(LEVELS.values()))
    low, high = (1 - curves.at_least(rows["sales"].round() + more) for more in (0, 1))
    return rows.assign(mean=curves.mean(), line=line, lead=lead, held=share_within(low, high))


def share_within(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """An outcome covers the ranks `low` to `high` of its forecast. This is their share within 5% to 95%."""
    high = np.maximum(high, low + 1e-9)
    return (high.clip(0.05, 0.95) - low.clip(0.05, 0.95)) / (high - low)


def judge_sums(origin: Origin, paths: DemandPaths, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """How the ranges of items' weeks and of totals held, on the paths of the weeks that have a record."""
    rows, weeks = rows[rows["line"] >= 0], min(TOTAL_WEEKS, paths.weeks)
    sold = np.full((len(paths), paths.weeks), np.nan)
    sold[rows["line"], rows["lead"]] = rows["sales"]
    judged: dict[str, list[pd.DataFrame]] = {"item weeks": [], "item totals": [], "line totals": []}

    def judge(kind: str, drawn: np.ndarray, actual: np.ndarray, **names: object) -> None:
        low, high = (
            (compare(drawn, actual.round()[:, None])).mean(axis=1) for compare in (np.less, np.less_equal)
        )
        columns = {"held": share_within(low, high), "median": np.median(drawn, axis=1), "sold": actual}
        judged[kind].append(pd.DataFrame(columns | names))

    for _, own in rows.drop_duplicates("line").groupby(
        pd.factorize(rows.drop_duplicates("line")["item"])[0] // 20
    ):
        lines = own["line"].to_numpy()
        drawn, actual = (
            paths.take(lines).sample(PATHS, 0) * ~np.isnan(sold[lines, :, None]),
            np.nan_to_num(sold[lines]),
        )
        names = {name: own[name].to_numpy() for name in LINE}
        judge("line totals", drawn[:, :weeks].sum(axis=1), actual[:, :weeks].sum(axis=1), **names)
        member = pd.get_dummies(own["item"]).to_numpy(np.float32).T
        drawn, actual, known = (
            np.tensordot(member, drawn, 1),
            member @ actual,
            member @ ~np.isnan(sold[lines]) > 0,
        )
        judge("item weeks", drawn[known], actual[known])
        judge("item totals", drawn[:, :weeks].sum(axis=1), actual[:, :weeks].sum(axis=1))
    found = {kind: pd.concat(parts, ignore_index=True) for kind, parts in judged.items()}
    best = origin.last_year.fillna(0).T.rolling(weeks, min_periods=1).sum().max().rename("best")
    totals = found["line totals"].join(best, on=LINE).assign(origin=origin.title)
    return found | {
        "line totals": totals.assign(excess=totals["median"] / totals[["sold", "best"]].max(axis=1))
    }


def quantile_loss(rows: pd.DataFrame) -> float:
    errors, levels = (
        rows[["sales"]].to_numpy() - rows[list(LEVELS)].to_numpy(),
        np.array(list(LEVELS.values())),
    )
    losses = 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1)
    return float(losses @ rows["weight"] / (rows["sales"] @ rows["weight"]))


def mase(origin: Origin, rows: pd.DataFrame) -> float:
    """The mean over lines of the median's absolute error, over that of last week's sales in the history."""
    steps = (
        origin.history.groupby(LINE)["sales"]
        .diff()
        .abs()
        .groupby([origin.history[key] for key in LINE])
        .mean()
    )
    lines = rows.assign(error=(rows["q50"] - rows["sales"]).abs()).groupby(LINE)[["error", "weight"]].mean()
    lines = lines.join(steps[steps > 0], how="inner")
    return float(np.average(lines["error"] / lines["sales"], weights=lines["weight"]))


def with_peers(origin: Origin, rows: pd.DataFrame, given: argparse.Namespace) -> dict[str, pd.DataFrame]:
    """Every contender's forecasts of the sampled lines."""
    sample = origin.sample(given.lines).rename("weight")
    tables = {given.model: rows.join(sample, on=LINE, how="inner")}
    for name in given.peers:
        theirs = pd.read_parquet(run_peer(name, origin, sample.index, given.cache, given.peers_python))
        theirs = theirs.astype({"week": "datetime64[s]"} | dict.fromkeys(LINE, "str"))
        tables[f"peer {name}"] = (
            tables[given.model][[*KEY, "sales", "weight"]].merge(theirs, how="left").fillna(0)
        )
    return tables


def score_sets(folders: dict[str, Path], given: argparse.Namespace) -> None:
    scores, worst = {}, []
    for name, folder in folders.items():
        for origin in find_origins(name, folder, given.origins):
            rows = tabulate(origin, paths := forecast(origin, given.model))
            sums = judge_sums(origin, paths, rows)
            losses = {each: quantile_loss(table) for each, table in with_peers(origin, rows, given).items()}
            held = {"line weeks": rows["held"].mean()} | {
                kind: own["held"].mean() for kind, own in sums.items()
            }
            held["line weeks, ends counted"] = rows["sales"].round().between(rows["q05"], rows["q95"]).mean()
            scores[name, origin.title] = (
                losses | {"bias": rows["mean"].sum() / rows["sales"].sum() - 1} | held
            )
            worst.append(sums["line totals"])
            print(
                origin.title,
                *(f"{key} {value:.3f};" for key, value in scores[name, origin.title].items()),
                flush=True,
            )
    table = pd.DataFrame(scores).T
    print(
        "",
        "Weighted quantile loss, bias, and how 90% ranges held",
        table.groupby(level=0).mean().round(3).to_string(),
        sep="\n",
    )
    for peer in table.filter(regex="^peer"):
        ratios = table[given.model] / table[peer]
        print(f"Against {peer}: {np.exp(np.log(ratios).mean()):.3f} times, and {ratios.max():.3f} at worst")
    print(
        "", "The 8-week medians furthest above both what then sold and the best 8 weeks of the year", sep="\n"
    )
    totals = pd.concat(worst)
    print(f"{(totals['excess'] > 3).sum():,} of {len(totals):,} are above three times both.")
    print(totals.nlargest(10, "excess").drop(columns="held").round(2).to_string(index=False))


def score_tasks(folders: dict[str, Path], given: argparse.Namespace) -> None:
    for name in folders.keys() & MASE_TASKS:
        (weeks, windows), scores = MASE_TASKS[name], []
        for origin in find_origins(name, folders[name], windows, weeks, apart=weeks):
            rows = tabulate(origin, forecast(origin, given.model))
            tables = with_peers(origin, rows, given) | {f"{given.model}, all lines": rows.assign(weight=1)}
            scores.append({each: mase(origin, table) for each, table in tables.items()})
        print(
            name,
            "MASE:",
            *(f"{key} {value:.3f};" for key, value in pd.DataFrame(scores).mean().items()),
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    for name in ("discs", "departments"):
        parser.add_argument(f"--{name}", type=Path, help=f"the folder that the shared {name}.py wrote")
    parser.add_argument("--model", default="endcap", help="any name that `endcap forecast --model` takes")
    parser.add_argument("--data", nargs="+", default=list(COVARIATES), choices=list(COVARIATES))
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=list(PEERS))
    parser.add_argument("--peers-python", default="python")
    parser.add_argument(
        "--cache", type=Path, default=Path("build", "peers"), help="keeps the peers' forecasts"
    )
    parser.add_argument("--origins", type=int, default=3)
    parser.add_argument("--lines", type=int, default=400, help="of each origin, for the losses")
    parser.add_argument("--mase", action="store_true", help="score the tasks of fev-bench in their place")
    given = parser.parse_args()
    folders = {name: vars(given).get(name, given.shared / "data" / name) for name in given.data}
    if missing := [name for name, folder in folders.items() if folder is None]:
        parser.error(f"Name the folder of {missing[0]} with --{missing[0]}, or leave it out of --data.")
    given.cache.mkdir(parents=True, exist_ok=True)
    (score_tasks if given.mase else score_sets)(folders, given)


if __name__ == "__main__":
    main()
