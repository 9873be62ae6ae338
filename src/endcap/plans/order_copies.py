"""A run's orders and its totals by item, copied without some stores."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.reading_back import read_written
from endcap.data.writing import write_table

_TOTALS_SHEET = "By item"


def copy_without(orders_file: Path, totals_file: Path, folder: Path, stores: Collection[str]) -> bool:
    """False, with nothing written, if no line is left. A workbook holds its own totals."""
    orders = read_written(orders_file)
    left_out = orders["store"].isin(stores)
    if left_out.all():
        return False
    totals = _subtract(_read_totals(orders_file, totals_file), orders[left_out])
    if orders_file.suffix != ".xlsx":
        write_table(totals, folder / totals_file.name)
    write_table(orders[~left_out], folder / orders_file.name, {_TOTALS_SHEET: totals}, "Orders")
    return True


def _subtract(totals: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    key = [name for name in ("item", "warehouse") if name in totals and name in lines]
    lines = lines.assign(stores=(lines["order"] > 0).astype("int64"))
    summed = [name for name in totals.select_dtypes("number") if name in lines and name not in key]
    sums = totals[key].merge(lines.groupby(key, dropna=False)[summed].sum().reset_index(), how="left")
    rest = {name: np.round(totals[name] - sums[name].fillna(0), 2) for name in summed}
    return totals.assign(**rest).astype(totals.dtypes)


def _read_totals(orders_file: Path, totals_file: Path) -> pd.DataFrame:
    if orders_file.suffix != ".xlsx":
        return read_written(totals_file)
    texts = dict.fromkeys(("item", "title", "warehouse"), "str")
    plain = {"dtype": texts, "keep_default_na": False, "na_values": [""]}
    return pd.read_excel(orders_file, _TOTALS_SHEET, engine="calamine", **plain)
