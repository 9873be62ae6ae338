"""One Prefect flow for each job. Each is loaded on first use, because Prefect is slow to import."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import endcap.tasks  # noqa: F401  (turns Prefect's telemetry off before Prefect is imported)

if TYPE_CHECKING:
    from endcap.flows._backtest import backtest
    from endcap.flows._demo import demo
    from endcap.flows._forecast import forecast
    from endcap.flows._ingest import ingest
    from endcap.flows._pilot import pilot
    from endcap.flows._purchase import purchase
    from endcap.flows._refresh import refresh
    from endcap.flows._replenish import replenish
    from endcap.flows._scorecard import scorecard

__all__ = [
    "backtest",
    "demo",
    "forecast",
    "ingest",
    "pilot",
    "purchase",
    "refresh",
    "replenish",
    "scorecard",
]


if not TYPE_CHECKING:  # Otherwise any name would pass a type check.

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}._{name}"), name)

    def __dir__() -> list[str]:
        return __all__
