"""Sections of a workspace's endcap.toml, checked against the model of the code that uses them."""

import difflib
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from endcap.data.errors import InputError

FILE = "endcap.toml"
SECTIONS = (
    "ingest",
    "model",
    "compute",
    "replenish",
    "purchase",
    "forecast",
    "backtest",
    "scorecard",
    "pilot",
    "refresh",
    "sources",
    "serve",
    "review",
    "history",
)


class Section(BaseModel):
    """A table of settings. An unknown key is refused, because a typo would be ignored silently."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class ModelSettings(Section):
    """[model]: what `forecast`, `replenish` and `backtest` all learn with."""

    name: str = "endcap"
    forecast: str | None = None
    trees: int = Field(default=500, ge=1, le=10_000)
    seed: int = Field(default=0, ge=0, lt=2**31)
    lead_weeks: int = Field(default=0, ge=0, le=26)
    history_weeks: int = Field(default=260, ge=13)


class ComputeSettings(Section):
    """[compute]: where the work runs. It never changes a result."""

    threads: int | None = Field(default=None, ge=1)
    dask: str | None = None


class HistorySettings(Section):
    """[history]: how far back changes can be undone. The latest always can."""

    days: float = Field(default=90, ge=0, le=36_500)
    megabytes: float = Field(default=1000, ge=0)


S = TypeVar("S", bound=Section)


def read_settings(workspace: Path, name: str, model: type[S], /, **flags: Any) -> S:
    """Read the section `name` (such as "model" or "sources.imdb"). Flags other than None override it."""
    path = Path(workspace) / FILE
    values = _load(path)
    for part in name.split("."):
        values = values.get(part, {})
        if not isinstance(values, dict):
            raise InputError(f"{path}: {name} must be a section. Write it as [{name}].")
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        return model.model_validate(values | given)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            key = str(fault["loc"][0]) if fault["loc"] else name
            where = f"--{key.replace('_', '-')}" if key in given else f"{path}, [{name}] {key}"
            if fault["type"] == "extra_forbidden":
                faults.append(f"{where} is not a setting. {_suggest(key, model.model_fields)}")
            else:
                faults.append(f"{where} is {fault['input']!r}. {fault['msg']}.")
        raise InputError("\n".join(faults)) from None


def _load(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}. Mend that line.") from None
    for key in values:
        if key not in SECTIONS:
            raise InputError(f"{path}: {key} is not a section. {_suggest(key, SECTIONS)}")
    return values


def _suggest(key: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(key, list(known), n=1)
    return f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(known)}."
