"""The one reader of users' files."""

from pathlib import Path

import pandas as pd

from endcap.data.tables import find_table


def read_table(path: Path | str, table: str) -> tuple[pd.DataFrame, list[str]]:
    """The table, indexed by each row's number in the file, and notes on how it was read."""
    schema = find_table(table)
    if str(path).endswith(".parquet"):
        frame = pd.read_parquet(path)
    else:
        texts = {c.name: "str" for c in schema.columns if c.kind in ("id", "text", "list")}
        frame = pd.read_csv(
            path, dtype=texts, keep_default_na=False, na_values=[""], true_values=["yes"], false_values=["no"]
        )
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="row")
    return schema.conform(frame), []
