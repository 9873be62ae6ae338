"""A planner's percentages as fixed targets. They are worked out afresh from each plan's own targets."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file
from endcap.numerics.arrays import Floats
from endcap.ordering.changed_limits import apply_changes
from endcap.ordering.decide import decide
from endcap.ordering.lines import KEY, ProblemFiles
from endcap.ordering.problem import LIMITS, Limits, Problem
from endcap.ordering.replenish_run import ReplenishRun

# Beside a line's `factor`: the latest of its percentages, and endcap's own target at the first.
SCALING = ["scaled_by", "first_own"]
# What `fix_percentages` needs of each line, beside its `own_target`.
_OF_LINES = [*KEY, "barred", "given_minimum", "given_maximum"]
LINE_TERMS = [*_OF_LINES, "held", "pack", "may_order", "may_pull", "demand"]


def fix_percentages(changes: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """`changes` with fixed targets that whole packs reach, where they have a factor.

    A factor scales the line's fixed target, or else endcap's own, within its minimum and maximum. It
    stays only where it scaled endcap's own. An item that may not stay in the store is left alone.
    """
    rows = changes[changes["factor"].notna()].reset_index(names="place")
    rows = rows.merge(lines[lines["barred"] == ""], on=KEY)
    held, pack = rows["held"], rows["pack"].clip(lower=1)
    base = rows["fixed"].fillna(rows["own_target"])
    # A limit of the files that has given way to the base is not brought back.
    least = rows["minimum"].fillna(np.minimum(rows["given_minimum"], base)).fillna(0)
    most = rows["maximum"].fillna(np.maximum(rows["given_maximum"], base)).fillna(np.inf)
    exact = base * rows["factor"]
    # Endcap's own target may only keep the stock that last week's rise left. That must not rise again.
    keeps = rows["fixed"].isna() & (base <= held) & (rows["factor"] > 1)
    exact = exact.mask(keeps, np.maximum(base, np.minimum(base, rows["first_own"]) * rows["factor"]))
    exact = np.minimum(np.maximum(exact.round(6), least), most)
    exact = exact.clip(lower=held.where(~rows["may_pull"].astype(bool), 0))
    exact = exact.clip(upper=held.where(~rows["may_order"].astype(bool), np.inf))

    step = pack.where(exact > held, 1)
    low = held + (exact - held) // step * step
    high = low + step * (exact > low)
    high = high.where(high <= most, low)
    low = low.where(low >= least, high)
    up = _round_in_total(rows.assign(rest=exact - low, step=high - low))
    fixed = changes["fixed"].copy()
    fixed[rows["place"].to_numpy()] = high.where(up, low).to_numpy(np.float64)
    return changes.assign(fixed=fixed, factor=changes["factor"].where(changes["fixed"].isna())).drop(
        columns=SCALING
    )


def _round_in_total(rows: pd.DataFrame) -> pd.Series:
    """Which lines go up a `step`, so that each item's sum and each change's are nearest to the exact ones.

    The largest remainders go first, and among equals the line with the most demand.
    """
    rows = rows.assign(share=rows["rest"] / rows["step"].clip(lower=1))
    rows = rows.sort_values(["share", "demand", *KEY], ascending=[False, False, True, True])
    by_item = rows.groupby(["scaled_by", "item"], sort=False)
    wanted = by_item["rest"].transform("sum") - by_item["step"].cumsum() + rows["step"]
    # How much of its step each line's item still lacks when its turn comes.
    rows = rows.assign(share=(wanted / rows["step"]).where(rows["step"] > 0, -np.inf).round(6))
    rows = rows.sort_values(["share", "demand"], ascending=False, kind="stable")
    by_change = rows.groupby("scaled_by", sort=False)
    fits = by_change["step"].cumsum() - rows["step"] / 2 <= by_change["rest"].transform("sum").round(6)
    return (fits & (rows["share"] > 0)).sort_index()


def apply_percentages(
    problems: list[ProblemFiles], run: ReplenishRun, available: Floats, threads: int | None
) -> list[ProblemFiles]:
    """The run's problems with those targets. Endcap's own come from deciding once without any change."""
    changes = run.changes
    scaled = set(changes["store"][changes["factor"].notna()])
    touched = [at for at, files in enumerate(problems) if not scaled.isdisjoint(files.stores)]
    if not touched:
        return problems
    own = decide([partial(_load_unchanged, files) for files in problems], available, threads, run.folder)
    lines = pd.concat(_read_terms(problems[at]).assign(own_target=own[at].target) for at in touched)
    fixed = fix_percentages(changes, lines)
    return [_save_changed(files, fixed) if at in touched else files for at, files in enumerate(problems)]


def _with_limits(problem: Problem, limits: pd.DataFrame) -> Problem:
    return replace(problem, limits=Limits.of(limits.assign(barred=problem.limits.barred)))


def _load_unchanged(files: ProblemFiles) -> Problem:
    given = pd.read_parquet(files.lines, columns=[f"given_{name}" for name in LIMITS])
    return _with_limits(files.problem.load(mapped=False), given.set_axis(LIMITS, axis=1))


def _read_terms(files: ProblemFiles) -> pd.DataFrame:
    problem = files.problem.load(mapped=False)
    lines = pd.read_parquet(files.lines, columns=_OF_LINES)
    demand = problem.background.demand.round(3)
    return lines.assign(**vars(problem.stock), pack=problem.terms.pack, demand=demand)


def _save_changed(files: ProblemFiles, changes: pd.DataFrame) -> ProblemFiles:
    lines = apply_changes(pd.read_parquet(files.lines), changes)
    problem = _with_limits(files.problem.load(mapped=False), lines[LIMITS])
    path = files.lines.with_name("scaled-lines.parquet")
    with whole_file(path) as temporary:
        lines.to_parquet(temporary, index=False)
    return replace(files, lines=path, problem=ArrayFile(Problem, path.with_name("scaled")).save(problem))
