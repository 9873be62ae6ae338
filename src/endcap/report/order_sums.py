"""The sum with which a line's reason begins: usual demand, what moved it, the safety stock and the stock."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from endcap.report.sentences import Rule, day

# What each of the forecast's parts is called, after its level.
_PARTS = {"season": "season", "holidays": "holiday", "promotions": "promotion", "price": "price"}
_PARTS |= {"adjustments": "adjustment"}
_LEAST_SHARE = 0.02  # A smaller part counts as usual demand.


def state_sums(lines: pd.DataFrame) -> list[list[Rule]]:
    """The terms in order. They add up as printed: in tenths of a unit for a slow line, or else whole."""
    step = np.where(lines["demand"] < 9.95, 1, 10)

    def tenths(units: pd.Series) -> np.ndarray:
        return np.rint(10 * units.to_numpy(np.float64) / step).astype(np.int64) * step

    gross = lines[["level", *_PARTS]].sum(axis=1)
    demand, least = tenths(lines["demand"]), _LEAST_SHARE * np.maximum(gross, lines["level"])
    moves = {word: tenths(lines[part].where(lines[part].abs() >= least, 0)) for part, word in _PARTS.items()}
    moves["sales of the item replaced"] = tenths((lines["demand"] - gross).where(lines["inherited"] > 0, 0))
    usual = demand - sum(moves.values())
    shown = (lines["in_range"] & ~lines["replaced"]).to_numpy()
    orders, unknown = (lines["order"] > 0).to_numpy(), ~lines["known"].to_numpy()
    reaches = shown & (orders | unknown)
    spare, held = 10 * lines["target"].to_numpy() - demand, lines["held"].to_numpy()
    transfer = (lines["transfer_in"] - lines["transfer_out"]).to_numpy()
    later = np.clip(-spare, 0, 10 * lines["late"].to_numpy() * (lines["cover"] > 1).to_numpy())
    moved = np.any([units != 0 for units in moves.values()], axis=0)
    return [
        [
            Rule(shown & lines["is_new"], "Expected demand {}", usual, _units),
            Rule(shown, "Usual demand {}", usual, _units),
        ],
        [Rule(shown & applies, *wording) for applies, *wording in _periods(lines)],
        *([Rule(shown & (units != 0), " {}", units, _term(word))] for word, units in moves.items()),
        [Rule(reaches & (later > 0), " {}", -later, _term("due later"))],
        [
            Rule(reaches & (spare >= 0), " {}", spare, _term("safety stock")),
            Rule(reaches & (spare + later < 0), " {}", spare + later, _term("shortfall")),
        ],
        [
            Rule(shown & unknown, " = target {}. ", lines["target"]),
            Rule(reaches, " - stock {}", held - transfer),
            Rule(shown & moved, " = {}", demand, _units),
        ],
        [Rule(shown & orders & (transfer != 0), " {}", -10 * transfer, _term("transfer"))],
        [Rule(shown & orders & (lines["pull"] > 0), " + return {}", lines["pull"])],
        [
            Rule(shown & orders, " = order {}. ", lines["order"]),
            Rule(shown & ~unknown, "; stock {}", held - transfer),
        ],
        [Rule(shown & ~reaches & (transfer != 0), " {}", 10 * transfer, _term("transfer"))],
        [Rule(shown & ~reaches, ". ")],
    ]


def _periods(lines: pd.DataFrame) -> list[tuple[Any, ...]]:
    cover = lines["cover"]
    return [
        (lines["weeks_on_sale"] < cover, " until its delisting on {}", lines["delisted"], day),
        (lines["mid_week"] & (cover == 1), " for the rest of the week"),
        (lines["mid_week"], " over what is left of {} weeks", cover),
        (cover > 1, " over {} weeks", cover),
    ]


def _units(tenths: int) -> str:
    return f"{tenths / 10:.1f}".removesuffix(".0")


def _term(word: str) -> Callable[[int], str]:
    return lambda tenths: f"{'-' if tenths < 0 else '+'} {word} {_units(abs(tenths))}"
