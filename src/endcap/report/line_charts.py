"""Small charts of figures by week. They are plain shapes, so that the app draws them at once."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from endcap.report.pages import number, percent

_COLOURS = ("#0b63b6", "#d9730d")


def draw_lines(
    series: Mapping[str, pd.Series], share: bool = False, from_zero: bool = True, split: int | None = None
) -> dict[str, Any] | None:
    """For `line_chart` in line-chart.html, or None with no figures. A mark stands before week number `split`.

    Places are in percent of the plot, from its top left.
    """
    table = pd.DataFrame(series)
    if table.isna().all(axis=None):
        return None
    low, high = min(np.nanmin(table), 0 if from_zero else np.inf), np.nanmax(table)
    span = max(high - low, 0.02 * abs(high)) or 1
    unit = 10.0 ** math.floor(math.log10(span / 4))
    step = next(size * unit for size in (1, 2, 5, 10) if 4 * size * unit >= span)
    top = math.ceil(high / step - 1e-9) or 1
    ticks = step * np.arange(min(math.floor(low / step + 1e-9), top - 1), top + 1)
    across = 100 * (np.arange(len(table)) + 0.5) / len(table)
    digits = max(0, -math.floor(math.log10(step * (100 if share else 1)) + 1e-9))
    say = percent if share else number

    def down(value: float) -> float:
        return round(100 * (ticks[-1] - value) / (ticks[-1] - ticks[0]), 2)

    lines = []
    for (name, values), colour in zip(table.items(), _COLOURS, strict=False):
        points = [
            (round(x, 2), down(value), f"{name}, {week}: {say(value, digits + 1)}")
            for x, (week, value) in zip(across, values.items(), strict=True)
            if pd.notna(value)
        ]
        lines.append({"name": name, "colour": colour, "points": points})
    return {
        "lines": lines,
        "ticks": [(down(tick), say(tick, digits)) for tick in ticks],
        "weeks": list(dict.fromkeys(table.index[[0, -1]])),
        "split": None if split is None else round(100 * split / len(table), 2),
    }
