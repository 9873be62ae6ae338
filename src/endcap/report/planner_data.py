"""The lines of the planner's page, packed so that a browser opens 150,000 of them at once."""

import base64
import gzip
import json
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.distributions.curves import Curves
from endcap.report.exception_lists import EXCEPTIONS

_BARS = 16
_RARE = 0.05
_COUNTS = ["target", "on_hand", "on_order", "order", "pull", "previous", "bar_width"]
_COUNTS += [f"tail_{bar}" for bar in range(1, _BARS)]
_TENTHS = ["expected_sales", "lost", *EXCEPTIONS, *(f"recent_{ago}" for ago in range(1, 9))]
_SCALES = dict.fromkeys(_COUNTS, 1) | dict.fromkeys(_TENTHS, 10) | {"sell_out_chance": 100, "used": 1000}
_TEXTS = ["reason", "moved_by"]
SHOWN = ["store", "item", *_TEXTS, "urgency", *_SCALES]
SUMS = ["target", "on_hand", "on_order", "order", "pull", "expected_sales", "recent_1"]


def sketch_demand(curves: Curves, targets: NDArray[np.int64]) -> pd.DataFrame:
    """P(demand >= k x bar_width) in thousandths, over a span that covers the target and likely demand."""
    likely = np.r_[0, np.cumsum(curves.chance >= _RARE)]
    steps = np.diff(likely[curves.offsets])
    reach = np.where(steps > 0, np.r_[0, curves.units][curves.offsets[:-1] + steps], 0)
    width = np.maximum(reach, targets) // (_BARS - 1) + 1
    tails = {
        f"tail_{bar}": np.rint(1000 * curves.at_least(bar * width)).astype(np.int16)
        for bar in range(1, _BARS)
    }
    return pd.DataFrame({"bar_width": width} | tails)


def natural_order(names: Iterable[str]) -> list[int]:
    """The places of the names when sorted as a person would: 1, 2, 10, whatever the case or the accents."""
    pieces = [re.split(r"([0-9]+)", fold(name)) for name in names]
    keys = [[piece.zfill(30) if at % 2 else piece for at, piece in enumerate(own)] for own in pieces]
    return sorted(range(len(keys)), key=keys.__getitem__)


def fold(text: str) -> str:
    return "".join(
        c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c)[0] != "M"
    ).lower()


def pack_lines(lines: pd.DataFrame, stores: pd.DataFrame, items: pd.DataFrame) -> str:
    """Gzip, as base64, of a line of JSON and then one array for each column.

    Base64 cannot end a script element, so no text of the user's can break out of the page.
    """
    numbers = {
        "store": stores.index.get_indexer(lines["store"]),
        "item": items.index.get_indexer(lines["item"]),
    }
    texts = {}
    for name in _TEXTS:
        numbers[name], distinct = pd.factorize(lines[name])
        texts[name] = distinct.tolist()
    numbers["rank"] = lines["urgency"].rank(method="first", ascending=False).to_numpy()
    numbers |= {name: lines[name].to_numpy(np.float64) * scale for name, scale in _SCALES.items()}
    arrays = {name: _narrowest(values) for name, values in numbers.items()}
    columns = [[name, array.dtype.name, _SCALES.get(name, 1)] for name, array in arrays.items()]
    tables = {"stores": _columns(stores), "items": _columns(items)}
    head = tables | {"count": len(lines), "columns": columns, "texts": texts}
    blob = b"".join(
        [json.dumps(head, allow_nan=False).encode(), b"\n", *(a.tobytes() for a in arrays.values())]
    )
    return base64.b64encode(gzip.compress(blob, compresslevel=4, mtime=0)).decode()


def plain_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """As JSON can carry them."""
    cells = frame.round(3).replace([np.inf, -np.inf], np.nan).astype(object)
    return cells.where(cells.notna(), None)


def _columns(frame: pd.DataFrame) -> dict[str, list[Any]]:
    return {"name": frame.index.tolist()} | plain_cells(frame).to_dict("list")


def _narrowest(values: NDArray[Any]) -> NDArray[Any]:
    """Whole numbers, one higher than they are, so that 0 can stand for "unknown"."""
    stored = np.nan_to_num(np.rint(np.maximum(values, 0)) + 1)
    top = stored.max(initial=0)
    return stored.astype("u1" if top < 2**8 else "<u2" if top < 2**16 else "<u4" if top < 2**32 else "<f8")
