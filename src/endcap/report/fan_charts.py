"""The forecast's page: fan charts of demand, beside past sales."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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
            "rows": rows,
        }


def render_forecast(weeks: NDArray[np.datetime64], titles: pd.Series, **values: Any) -> str:
    since = weeks[0] - np.timedelta64(7 * PAST_WEEKS, "D")
    limits = {"most_charts": MOST_CHARTS, "most_rows": MOST_ROWS, "most_lines": MOST_LINES, "parts": PARTS}
    return render_page(
        "forecast.html", weeks=weeks, since=since, titles=titles.dropna().to_dict(), **limits, **values
    )


def _round_up(value: float) -> float:
    unit = 10 ** np.floor(np.log10(value))
    return float(next(size * unit for size in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if size * unit >= value))
