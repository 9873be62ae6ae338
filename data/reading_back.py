"""A table that endcap has written, with the same types whatever its format."""

import re
from pathlib import Path

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.file_formats import FORMULA

_TEXTS = (
    "store",
    "item",
    "title",
    "reason",
    "shelf",
    "warehouse",
    "order_number",
    "supplier",
    "from_store",
    "to_store",
)
_DATES = ("week", "arrives", "ordered", "expected", "expected_q90")
_FRACTIONS = re.compile(r"expected|chance|mean$|q\d\d$|^(cost|value)$")  # Text does not show that 5 is one.


def read_written(path: Path | str) -> pd.DataFrame:
    """Identifiers stay text, so that 007 is not 7 and NA is not missing."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give the path that the flow returned.")
    ending = path.name.lower()
    as_written = {"dtype": dict.fromkeys(_TEXTS, "str"), "keep_default_na": False, "na_values": [""]}
    if ending.endswith(".parquet"):
        frame = pd.read_parquet(path)
    elif ending.endswith(".xlsx"):
        frame = pd.read_excel(path, engine="calamine", **as_written)
    else:
        frame = pd.read_csv(path, sep="\t" if ending.endswith((".tsv", ".tsv.gz")) else ",", **as_written)
        for name in frame.select_dtypes("str"):
            frame[name] = frame[name].str.replace(f"^'({FORMULA})", r"\1", regex=True)
    texts = {name: frame[name].mask(frame[name] == "") for name in _TEXTS if name in frame}
    types = {name: "datetime64[s]" for name in _DATES if name in frame}
    types |= {"on_hand": "Int64"} if "on_hand" in frame else {}
    return frame.assign(**texts).astype(dict.fromkeys(filter(_FRACTIONS.search, frame), "float64") | types)
