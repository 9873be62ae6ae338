"""The demo's folder and its simulated market."""

import shutil
from datetime import date
from pathlib import Path

from endcap.data import settings
from endcap.data.errors import InputError
from endcap.data.simulator.files import MarketFiles, write_market
from endcap.data.simulator.label import label_workspace
from endcap.data.simulator.market import Market
from endcap.data.simulator.trade import TradeFiles, write_trade
from endcap.data.workspace.access import open_workspace
from endcap.data.workspace.manifest import MANIFEST
from endcap.data.writing import whole_file
from endcap.runtime.steps import progress, step

STORES = 8
WEEKS = 208
TREES = 13
BACKTEST_WEEKS = 78
REFIT_WEEKS = 39
CARRY_WEEKS = 13
SETTINGS = f"""\
# Smaller than the defaults, so that the demo is quick. Delete this file to use the defaults.
[model]
trees = {TREES}

[backtest]
weeks = {BACKTEST_WEEKS}
refit_weeks = {REFIT_WEEKS}
carry_weeks = {CARRY_WEEKS}
"""
# Shows that the demo made a folder. It holds the digest of the workspace as the demo left it.
MARK = ".endcap-demo"
WRITTEN = (
    "inputs",
    "workspace",
    "orders*",
    "purchases*",
    "forecast*",
    "report.html",
    "summary.json",
    "targets.parquet",
    "replay.parquet",
    "by-store.csv",
)
REMEDY = "Name another folder with --out."


def claim_folder(out: Path) -> None:
    """Go on only where the demo would overwrite nothing but its own work."""
    if (out / MARK).is_file():
        digest = (out / MARK).read_text(encoding="ascii", errors="replace").strip()
        if digest and _digest(out) not in (None, digest):
            raise InputError(f"{out / 'workspace'} now holds data that the demo did not put there. {REMEDY}")
        return
    if out.is_file() or (out / MANIFEST).exists():
        raise InputError(f"{out} is a {'file' if out.is_file() else 'workspace'}. {REMEDY}")
    if taken := [path for pattern in WRITTEN for path in out.glob(pattern)]:
        raise InputError(f"{taken[0]} is in the demo's way, and the demo did not write it. {REMEDY}")
    _mark(out)


def clear_outdated(out: Path, today: date) -> None:
    """An earlier week's market has other dates, and must not be mixed with this one. Settings stay."""
    if not ((workspace := out / "workspace") / MANIFEST).exists():
        return
    with open_workspace(workspace) as snapshot:
        if snapshot.last_week == snapshot.calendar.week_of(today) - 1:
            return
    for path in set(workspace.iterdir()) - {workspace / settings.FILE}:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    _mark(out)


def settle_workspace(out: Path, demand: Path | None = None) -> None:
    """Note what the demo ingested, and give it its settings unless they are there already."""
    _mark(out)
    with open_workspace(out / "workspace") as snapshot:
        label_workspace(snapshot, demand)
    if not (path := out / "workspace" / settings.FILE).exists():
        with whole_file(path) as temporary:
            temporary.write_text(SETTINGS, encoding="utf-8")


def share_report(out: Path) -> Path:
    """Put a copy of the report where `endcap review` looks for it, and return `out`."""
    with whole_file(out / "workspace" / "backtest" / "report.html") as copy:
        shutil.copyfile(out / "report.html", copy)
    return out


@step
def simulate_market(folder: Path, today: date) -> tuple[MarketFiles, TradeFiles]:
    """Write the last four years of a video market as input files."""
    with progress("Simulating the market", 1) as advance:
        market = Market(WEEKS, today=today)
        files = write_market(market, folder, STORES)
        trade = write_trade(market, files, STORES)
        advance()
    return files, trade


def _mark(out: Path) -> None:
    with whole_file(out / MARK) as mark:
        mark.write_text(_digest(out) or "", encoding="ascii")


def _digest(out: Path) -> str | None:
    if not (out / "workspace" / MANIFEST).exists():
        return None
    with open_workspace(out / "workspace") as snapshot:
        return snapshot.digest
