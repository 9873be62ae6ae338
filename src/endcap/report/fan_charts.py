"""The forecast's page: fan charts of demand, beside past sales."""

import base64
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.data.writing import write_table
from endcap.distributions.demand import PARTS
from endcap.report.pages import render_page

PAST_WEEKS = 26
MOST_CHARTS, MOST_ROWS, MOST_LINES = 48, 2000, 500
# A chart's plot, in the units of its viewBox.
_WIDTH, _HEIGHT = 1000, 100


@dataclass(frozen=True)
class Series:
    """`table` is the forecast, with the key called `name`. `past` is names by PAST_WEEKS, earliest first."""

    table: pd.DataFrame
    past: pd.DataFrame

    def totals(self) -> pd.DataFrame:
        """Each name's last row, the largest first."""
        last = self.table.drop_duplicates("name", keep="last")
        return last.sort_values("total_mean", ascending=False, kind="stable")

    def chart(self, name: str) -> dict[str, Any]:
        """The shapes of one fan chart."""
        rows = self.table[self.table["name"] == name]
        past = self.past.reindex([name]).to_numpy(np.float64)[0]
        top = _round_up(max(np.nan_to_num(past).max(initial=0), rows["q95"].max(), 1))
        step = _WIDTH / (PAST_WEEKS + len(rows))

        def outline(values: NDArray[Any], first: int) -> list[str]:
            """Each week is a level stretch."""
            heights = _HEIGHT * (1 - np.asarray(values, dtype=np.float64) / top)
            return [
                f"{(first + at + end) * step:.0f},{y:.1f}" for at, y in enumerate(heights) for end in (0, 1)
            ]

        def band(low: str, high: str) -> str:
            return " ".join(outline(rows[high], PAST_WEEKS) + outline(rows[low], PAST_WEEKS)[::-1])

        bars = [((at + 0.1) * step, _HEIGHT * sold / top) for at, sold in enumerate(past) if sold > 0]
        return {
            "name": name,
            "top": top,
            "now": PAST_WEEKS * step,
            "outer": band("q05", "q95"),
            "inner": band("q25", "q75"),
            "median": " ".join(outline(rows["q50"], PAST_WEEKS)),
            "bars": "".join(
                f"M{x:.0f},{_HEIGHT}v-{height:.1f}h{0.8 * step:.0f}v{height:.1f}z" for x, height in bars
            ),
            "total": rows.iloc[-1],
            "parts": rows[list(PARTS)].sum(),
            "moving": [part for part in PARTS if part == "level" or rows[part].abs().max() >= 0.5],
            "rows": rows,
            "step": step,
        }

    def weekly(self, names: Iterable[str]) -> pd.DataFrame:
        """The figures behind these charts."""
        return self.table[self.table["name"].isin(list(names))]


def tabulate_releases(releases: pd.DataFrame, service_level: float) -> pd.DataFrame:
    """For a file: the units to `make` at the user's service level, and those at each level, as quantiles."""
    levels = {level: f"q{100 * level:02g}" for level in releases.columns[4:]}
    table = releases.rename(columns={"name": "item"} | levels).round({"mean": 2})
    table.insert(3, "make", releases[service_level])
    return table


def render_forecast(weeks: NDArray[np.datetime64], titles: pd.Series, **values: Any) -> str:
    def link_weeks(rows: pd.DataFrame, noun: str) -> str:
        rows = rows.round(2).assign(week=weeks[rows["week"]].astype("datetime64[s]"))
        return _link_table(rows.rename(columns={"name": noun}) if noun else rows.drop(columns="name"))

    limits = {"most_charts": MOST_CHARTS, "most_rows": MOST_ROWS, "most_lines": MOST_LINES, "parts": PARTS}
    return render_page(
        "forecast.html",
        weeks=weeks,
        since=weeks[0] - np.timedelta64(7 * PAST_WEEKS, "D"),
        titles=titles.dropna().to_dict(),
        link_weeks=link_weeks,
        releases_link=_link_table(tabulate_releases(values["releases"], values["settings"]["service_level"])),
        **limits,
        **values,
    )


def _link_table(table: pd.DataFrame) -> str:
    """An address that holds the CSV file, so that a page which is mailed or shown in the app exports too."""
    with tempfile.TemporaryDirectory() as folder:
        write_table(table, path := Path(folder, "table.csv"))
        return f"data:text/csv;base64,{base64.b64encode(path.read_bytes()).decode()}"


def _round_up(value: float) -> float:
    unit = 10 ** np.floor(np.log10(value))
    return float(next(size * unit for size in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if size * unit >= value))
