"""The stores whose orders a scheduled run holds back, and why."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from endcap.data.errors import InputError
from endcap.data.reading.findings import quoted, some
from endcap.data.workspace.plans import PLANS
from endcap.data.writing import whole_file

FOLDER = "held"
WILD_CHANGE = 5.0
_LEAST_UNITS = 30
_FIGURES = ["target", "order", "pull", "expected_sales"]


class Holds(BaseModel):
    """One week's stores, each with its reason. `sent` has a held store's totals in its last orders."""

    held: dict[str, str] = {}
    released: dict[str, str] = {}
    sent: dict[str, dict[str, float]] = {}

    def describe(self) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for store, reason in self.held.items():
            by_reason.setdefault(reason, []).append(quoted(store))
        return [f"Held back for {some(stores, 10)}: {reason}" for reason, stores in by_reason.items()]


def read_holds(root: Path, week: str) -> Holds:
    """What the schedule holds for the week of this label."""
    path = root / FOLDER / f"{week}.json"
    try:
        return Holds.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Holds()
    except ValidationError:
        raise InputError(f"{path} is damaged. Delete it, and start the weekly run with again.") from None


def find_holds(root: Path, week: str, alarms: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """For the week's latest run, whose summary has these `alarms`: the stores to hold, with the reasons."""
    grave = [alarm for alarm in alarms if alarm["severity"] == "grave"]
    reasons = _wild_changes(_totals(root / PLANS / f"{week}.parquet"), _last_sent(root, week))
    reasons |= {store: alarm["text"] for alarm in reversed(grave) for store in alarm["stores"]}
    return dict(sorted(reasons.items()))


def hold_orders(root: Path, week: str, alarms: Iterable[Mapping[str, Any]]) -> Holds:
    """Record the holds. A store that was released stays so, while its reason is the same."""
    found, before = find_holds(root, week, alarms), read_holds(root, week)
    released = dict(found.items() & before.released.items())
    held = {store: reason for store, reason in found.items() if store not in released}
    sent = _last_sent(root, week)
    holds = Holds(held=held, released=released, sent=sent[sent.index.isin(held)].to_dict("index"))
    _write(root, week, holds)
    return holds


def mark_released(root: Path, week: str, stores: Iterable[str] | None = None) -> Holds:
    """Record that these stores' orders may go out; by default, all that are held."""
    holds = read_holds(root, week)
    for store in list(holds.held if stores is None else stores):
        if store in holds.held:
            holds.released[store] = holds.held.pop(store)
            holds.sent.pop(store, None)
    _write(root, week, holds)
    return holds


def _write(root: Path, week: str, holds: Holds) -> None:
    path = root / FOLDER / f"{week}.json"
    if holds == Holds():
        path.unlink(missing_ok=True)
        return
    with whole_file(path) as temporary:
        temporary.write_text(holds.model_dump_json(indent=1), encoding="utf-8")


def _totals(path: Path | None) -> pd.DataFrame:
    """A plan's figures by store. A damaged plan has none, and the run that met it has said so."""
    with suppress(OSError, KeyError, pa.ArrowException):
        if path:
            return pq.read_table(path, columns=["store", *_FIGURES]).to_pandas().groupby("store").sum()
    return pd.DataFrame(columns=_FIGURES, dtype="float64")


def _last_sent(root: Path, week: str) -> pd.DataFrame:
    """Orders that were held set no standard, or a fault would pass in its second week."""
    path = max((path for path in (root / PLANS).glob("????-??-??.parquet") if path.stem < week), default=None)
    holds = read_holds(root, path.stem) if path else Holds()
    sent = pd.DataFrame.from_dict(holds.sent, "index", columns=_FIGURES, dtype="float64")
    return pd.concat([_totals(path).drop(list(holds.held), errors="ignore"), sent])


def _wild_changes(now: pd.DataFrame, before: pd.DataFrame) -> dict[str, str]:
    """Orders swing from a first fill to a top-up, so they are also set beside a week's sales."""
    now, before = now.align(before, "inner", axis=0)
    week = pd.concat([now["expected_sales"], before["expected_sales"]], axis=1).max(axis=1)
    changes = [
        ("pull", now["pull"], before["pull"].clip(lower=week), "It would return {} units, after {}"),
        ("order", now["order"], before["order"].clip(lower=week), "It would get {} units, after {}"),
        ("target", before["target"], now["target"], "Its shelves would hold {} units, after {}"),
        ("target", now["target"], before["target"], "Its shelves would hold {} units, after {}"),
    ]
    advice = "last time. Check its capacity, positions and overrides, or release it."
    return {
        store: f"{text.format(*(f'{rows.at[store, name]:,.0f}' for rows in (now, before)))} {advice}"
        for name, high, low, text in changes
        for store in now.index[(high > WILD_CHANGE * low) & (high - low >= _LEAST_UNITS)]
    }
