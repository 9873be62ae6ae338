"""The app's sections: their routes, and their links in every page's header."""

from importlib import import_module

from fastapi import APIRouter

# The modules of `endcap.web` that have a `router`.
_MODULES = (
    "purchases",
    "orders",
    "workspace",
    "scorecard",
    "adjustments",
)
# A section's name, its label and its path.
LINKS = (
    ("orders", "Orders", "/"),
    ("purchases", "Purchases", "/purchases"),
    ("weeks", "Weeks", "/weeks"),
    ("record", "Record", "/record"),
    ("data", "Data", "/data"),
    ("forecast", "Forecast", "/reports/forecast"),
    ("adjustments", "Adjustments", "/adjustments"),
    ("scorecard", "Scorecard", "/scorecard"),
    ("backtest", "Backtest", "/reports/backtest"),
)


def list_routers() -> list[APIRouter]:
    return [import_module(f"endcap.web.{name}").router for name in _MODULES]
