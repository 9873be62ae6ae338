"""What a forecaster of the user's own must do, and how it is registered."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable

import pandas as pd


class Forecaster(ABC):
    """A model of weekly demand, on tables. A new one is made and fitted for each week that is decided."""

    @abstractmethod
    def fit(self, history: pd.DataFrame) -> None:
        """Learn from the weeks that the decision may see.

        `history` has week, store, item, sales, sold_out and the covariates, sorted by store, item and week.
        Weeks that sold nothing have a row. Weeks with no stock, closures and suspect sales have none.
        """

    @abstractmethod
    def predict(self, future: pd.DataFrame) -> pd.DataFrame:
        """Forecast `future`, which has week, store, item and the planned covariates.

        Return week, store, item, mean, and any quantiles such as q05. Rows that are left out get endcap's
        forecast, and so does the spread if there are no quantiles.
        """


FORECASTERS: dict[str, Callable[[], Forecaster]] = {}


def register_forecaster(name: str, make: Callable[[], Forecaster]) -> None:
    """Let `model=name` choose the forecaster that `make`, such as a class, returns.

    Args:
        name: What `--model` calls it.
        make: Returns a new `Forecaster` when it is called with no arguments.
    """
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise ValueError(f'"{name}" cannot name a forecaster. Use small letters, digits and _.')
    FORECASTERS[name] = make
