"""A backtest's settings."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from endcap.data.errors import InputError
from endcap.data.settings import Section, read_settings
from endcap.data.sql.address import parse_address, refuse_password
from endcap.data.table_sources import Destination
from endcap.forecasting.policies import POLICIES
from endcap.ordering.request import ReplenishSettings

# It knows each week's sales, so it is no forecast and not in the registry.
PERFECT = "perfect"


class BacktestSettings(Section):
    """[backtest]"""

    weeks: int | None = Field(default=None, ge=1)
    capacity_fraction: float = Field(default=0.25, gt=0, le=100, allow_inf_nan=False)
    retrain: Literal["rolling", "weekly"] = "rolling"
    refit_weeks: int | None = Field(default=None, ge=1, le=52)
    policies: tuple[str, ...] = Field(default_factory=lambda: (*POLICIES, PERFECT))
    ablate: bool = False
    carry_stock: bool = False
    carry_weeks: int | None = Field(default=None, ge=1)
    outage_weeks: int = Field(default=4, ge=1)
    targets: dict[str, str] = Field(default_factory=dict)


def locate(source: Destination, folder: Path) -> str:
    """A database's address as it is, or a path that starts at `folder`."""
    refuse_password(source)
    return str(source if parse_address(source) else folder / source)


def read_backtest_settings(
    workspace: Path, targets: dict[str, Destination] | None, ordering: dict[str, Any], **flags: Any
) -> tuple[BacktestSettings, ReplenishSettings | None]:
    """With carried stock, orders follow [replenish] and its flags `ordering`, as the real ones do."""
    files = {name: locate(source, Path.cwd()) for name, source in targets.items()} if targets else None
    settings = read_settings(workspace, "backtest", BacktestSettings, targets=files, **flags)
    if settings.carry_stock:
        return settings, read_settings(workspace, "replenish", ReplenishSettings, **ordering)
    if idle := [name.replace("_", "-") for name, value in ordering.items() if value is not None]:
        raise InputError(f"--{idle[0]} matters only when stock is carried over. Add --carry-stock.")
    return settings, None
