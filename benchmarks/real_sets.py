"""The eight real sets as weekly tables, cut at rolling origins."""

import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.ingest import ingest_files

LINE = ["store", "item"]
COVARIATES = {
    "orange-juice": ["price", "deal", "feat"],
    "vn2": [],
    "discs": [],
    "fresh": ["discount", "activity", "holiday"],
    "pasta": ["promotion"],
    "car-parts": [],
    "vn1-short": [],
    "departments": ["holiday"],
}
WEEK = pd.Timedelta(weeks=1)


@dataclass(frozen=True)
class Origin:
    """A set's `rows`, and the first of the `weeks` to forecast. Sales are NaN where there was no stock."""

    name: str
    folder: Path
    rows: pd.DataFrame
    first: pd.Timestamp
    weeks: int

    @property
    def title(self) -> str:
        return f"{self.name}-{self.first:%Y-%m-%d}-{self.weeks}"

    @cached_property
    def history(self) -> pd.DataFrame:
        return self.rows[self.rows["week"] < self.first].dropna(subset="sales").assign(sold_out=False)

    @cached_property
    def later(self) -> pd.DataFrame:
        return self.rows[self.rows["week"].between(self.first, self.first + (self.weeks - 1) * WEEK)]

    @cached_property
    def last_year(self) -> pd.DataFrame:
        """Lines by weeks, of those that sold in that year and have a week to be scored on."""
        past = self.history[self.history["week"] >= self.first - 52 * WEEK]
        table = past.pivot(index=LINE, columns="week", values="sales")
        scored = table.index.isin(pd.MultiIndex.from_frame(self.later.dropna(subset="sales")[LINE]))
        return table[scored & (table.sum(axis=1) > 0)]

    def sample(self, count: int) -> pd.Series:
        """About `count` lines, large ones likelier, each with the number of lines that it stands for."""
        size = self.last_year.iloc[:, -13:].mean(axis=1).fillna(0)
        chance = size / size.sum() * 0.7 + 0.3 / len(size)
        for _ in range(20):
            chance = (chance * count / chance.sum()).clip(upper=1)
        return 1 / chance[np.random.default_rng(0).random(len(chance)) < chance]

    def ingest(self, workspace: Path) -> Path:
        """The sales before the origin, and the covariates after it."""
        covariates, told = COVARIATES[self.name], self.rows[self.rows["week"] < self.first]
        if "sold_out" in told:
            told = told.fillna({"sales": 0})
        if covariates:
            told = pd.concat([told, self.later[["week", *LINE, *covariates]]])
        files = {
            file.stem: file for file in self.folder.iterdir() if file.stem in ("stores", "items", "range")
        }
        ingest_files(workspace, sales=told, covariates=covariates, **files)
        return workspace


def read_set(name: str, folder: Path) -> pd.DataFrame:
    """Days are summed to whole weeks, and their sell-outs ignored, so that every model is told the same."""
    rows = pd.read_parquet(folder / "sales.parquet").astype(dict.fromkeys(LINE, "str"))
    rows = rows.astype(dict.fromkeys(["sales", *COVARIATES[name]], float))
    if "day" in rows:
        day = pd.to_datetime(rows["day"])
        rows["week"] = day - pd.to_timedelta(day.dt.day_of_week, "D")
        rows = rows[(rows["week"] >= day.min()) & (rows["week"] + WEEK * 6 / 7 <= day.max())]
        sums = {"sales": "sum"} | dict.fromkeys(COVARIATES[name], "mean")
        rows = rows.groupby(["week", *LINE], as_index=False).agg(sums)
    rows = rows.filter(["week", *LINE, "sales", "sold_out", *COVARIATES[name]])
    rows = rows.assign(week=pd.to_datetime(rows["week"]).astype("datetime64[s]"), sales=rows["sales"].clip(0))
    if "sold_out" in rows:
        rows["sales"] = rows["sales"].mask(rows["sold_out"])
    if name == "discs":  # From a line's first sale, no row in a week of its store is no sale.
        cells = rows.groupby(LINE, as_index=False)["week"].min().rename(columns={"week": "since"})
        cells = cells.merge(rows[["store", "week"]].drop_duplicates()).query("week >= since")
        rows = cells.drop(columns="since").merge(rows, how="left").fillna({"sales": 0})
    return rows.sort_values([*LINE, "week"], ignore_index=True)


def find_origins(
    name: str, folder: Path, count: int, weeks: int = 13, apart: int | None = None
) -> list[Origin]:
    """The latest first. By default they lie `weeks` apart, or a sixth of a short history."""
    rows = read_set(name, folder)
    end, length = rows["week"].max() + WEEK, rows["week"].nunique()
    step = apart or min(weeks, length // 6)
    return [
        Origin(name, folder, rows, end - n * step * WEEK, min(weeks, n * step)) for n in range(1, count + 1)
    ]


def run_peer(name: str, origin: Origin, lines: pd.Index, folder: Path, python: str = sys.executable) -> Path:
    """Its forecast of `lines`, which is kept in `folder`. Only LightGBM learns from the other lines too."""
    out = folder / f"{origin.title}-{len(lines)}-{name}.parquet"
    if not out.exists():
        history, future = origin.history, origin.later.drop(columns=["sales", "sold_out"], errors="ignore")
        chosen = lines.to_frame(index=False)
        files = [out.with_suffix(f".{kind}") for kind in ("history", "future")]
        (history if name == "lightgbm" else history.merge(chosen)).to_parquet(files[0])
        future.merge(chosen).to_parquet(files[1])
        subprocess.run([python, Path(__file__).with_name("forecast_peers.py"), name, *files, out], check=True)
        for file in files:
            file.unlink()
    return out
