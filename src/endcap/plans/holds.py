"""The stores and the single lines whose orders are held back until a person releases them, and why."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from endcap.data.errors import InputError
from endcap.data.reading.findings import counted, quoted, some
from endcap.data.workspace.plans import PLANS
from endcap.plans.transaction import Transaction

FOLDER = "held"
WILD_CHANGE = 5.0
# What `find_holds` needs of the lines.
LINE_FIGURES = ["store", "item", "order", "transfer_in", "reason", "unexplained"]
_LEAST_UNITS = 30
_KEY, _FIGURES = ["store", "item"], ["target", "order", "pull", "expected_sales"]


class HeldLine(BaseModel):
    store: str
    item: str
    order: int
    reason: str


class Holds(BaseModel):
    """One week's. `held` and `released` give each store's reason.

    `sent` has the totals that next week's are set beside, where they are not the plan's.
    """

    held: dict[str, str] = {}
    released: dict[str, str] = {}
    lines: list[HeldLine] = []
    released_lines: list[HeldLine] = []
    sent: dict[str, dict[str, float]] = {}

    def __bool__(self) -> bool:
        return bool(self.held or self.lines)

    def count(self) -> str:
        """Such as: 1 store and 2 lines."""
        kinds = {"store": len(self.held), "line": len(self.lines)}
        return " and ".join(counted(number, kind) for kind, number in kinds.items() if number)

    def describe(self, most: int | None = None) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for store, reason in self.held.items():
            by_reason.setdefault(reason, []).append(quoted(store))
        texts = [f"Held back for {some(stores, 10)}: {reason}" for reason, stores in by_reason.items()]
        texts += [
            f"Held back for {quoted(line.store)}: {counted(line.order, 'unit')} of {quoted(line.item)}. "
            + line.reason
            for line in self.lines
        ]
        return (
            texts
            if most is None or len(texts) <= most
            else [*texts[:most], f"And {len(texts) - most:,} more."]
        )

    def release(self, stores: Collection[str], lines: Iterable[HeldLine]) -> "Holds":
        """A line may go while its store stays held: it is then sent with that store."""
        chosen = {(line.store, line.item) for line in lines}
        freed = [line for line in self.lines if (line.store, line.item) in chosen]
        return Holds(
            held={store: why for store, why in self.held.items() if store not in stores},
            released=self.released | {store: why for store, why in self.held.items() if store in stores},
            lines=[line for line in self.lines if (line.store, line.item) not in chosen],
            released_lines=[*self.released_lines, *freed],
        )

    def release_all(self) -> "Holds":
        return self.release(self.held, self.lines)

    def stops(self, transfers: pd.DataFrame) -> pd.Series:
        """Whether each is from or to a store that is held, or to a line that is."""
        lines = [(line.store, line.item) for line in self.lines]
        stores = transfers[["from_store", "to_store"]].isin(list(self.held)).any(axis=1)
        return stores | pd.MultiIndex.from_frame(transfers[["to_store", "item"]]).isin(lines)

    def apply(self, lines: pd.DataFrame) -> pd.DataFrame:
        """Without the held stores. A held line stays, to say why it has no order."""
        lines = lines[~lines["store"].isin(list(self.held))]
        held = pd.MultiIndex.from_frame(lines[_KEY]).isin([(line.store, line.item) for line in self.lines])
        if not held.any():
            return lines
        coming = lines["order"] + lines.get("transfer_in", 0)
        told = [f"Held for review: {counted(units, 'unit')}. " for units in coming[held]]
        lines = lines.assign(**{name: lines[name].mask(held, 0) for name in ("order", "pull", "value")})
        lines.loc[held, "reason"] = told + lines["reason"][held]
        return lines


def read_holds(root: Path, week: str) -> Holds:
    """As the week's last run, release or approval left them."""
    path = root / FOLDER / f"{week}.json"
    try:
        return Holds.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Holds()
    except ValidationError:
        raise InputError(f"{path} is damaged. Delete it, and plan the week again.") from None


def find_holds(
    root: Path,
    week: str,
    stores: pd.DataFrame,
    parts: Iterable[pd.DataFrame],
    alarms: Iterable[Mapping[str, Any]],
    before: Holds,
) -> Holds:
    """For a plan with these sums by store. What was released `before` stays so, while its reason is the same.

    For a line, that is while its order is no larger.
    """
    doubted = pd.concat(lines[lines["unexplained"].astype(bool)] for lines in parts)
    doubted = doubted.assign(order=doubted["order"] + doubted["transfer_in"]).query("order > 0")
    doubted = doubted.sort_values("order", ascending=False, kind="stable")
    lines = [HeldLine(**row) for row in doubted[list(HeldLine.model_fields)].to_dict("records")]
    allowed = {(line.store, line.item): line.order for line in before.released_lines}
    grave = [alarm for alarm in alarms if alarm["severity"] == "grave"]
    reasons = _wild_changes(_without(stores[_FIGURES], lines), _last_sent(root, week))
    reasons |= {store: alarm["text"] for alarm in reversed(grave) for store in alarm["stores"]}
    found = Holds(
        held={store: reasons[store] for store in sorted(reasons) if store in stores.index}, lines=lines
    )
    return found.release(
        dict(found.held.items() & before.released.items()),
        (line for line in lines if line.order <= allowed.get((line.store, line.item), 0)),
    )


def stage_holds(files: Transaction, week: str, holds: Holds, stores: pd.DataFrame) -> None:
    """Orders that were held set no standard, or a fault would pass in its second week."""
    rest = _without(stores[_FIGURES], holds.lines).drop(list(holds.held), errors="ignore")
    before = _last_sent(files.root, week)
    # Where the stock was unknown, the first real orders may have to fill the shelves.
    unknown = stores.get("is_uncounted", pd.Series(0, stores.index)).reindex(rest.index) > 0
    rest["order"] = rest["order"].mask(unknown, rest["target"])
    differs = unknown | rest.index.isin([line.store for line in holds.lines])
    sent = [rest[differs], before[before.index.isin(holds.held)]]
    holds = holds.model_copy(update={"sent": pd.concat(sent).astype("float64").to_dict("index")})
    path = files.root / FOLDER / f"{week}.json"
    if holds == Holds():
        files.remove(path)
    else:
        files.write_text(path, holds.model_dump_json(indent=1))


def _without(stores: pd.DataFrame, lines: list[HeldLine]) -> pd.DataFrame:
    units = pd.Series([line.order for line in lines], [line.store for line in lines], dtype="float64")
    units = units.groupby(level=0).sum().reindex(stores.index, fill_value=0)
    return stores.assign(target=stores["target"] - units, order=stores["order"] - units)


def _totals(path: Path | None) -> pd.DataFrame:
    """A plan's figures by store. A damaged plan has none, and the run that met it has said so."""
    with suppress(OSError, KeyError, pa.ArrowException):
        if path:
            return pq.read_table(path, columns=["store", *_FIGURES]).to_pandas().groupby("store").sum()
    return pd.DataFrame(columns=_FIGURES, dtype="float64")


def _last_sent(root: Path, week: str) -> pd.DataFrame:
    path = max((path for path in (root / PLANS).glob("????-??-??.parquet") if path.stem < week), default=None)
    holds = read_holds(root, path.stem) if path else Holds()
    sent = pd.DataFrame.from_dict(holds.sent, "index", columns=_FIGURES, dtype="float64")
    return pd.concat([_totals(path).drop([*holds.held, *holds.sent], errors="ignore"), sent])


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
