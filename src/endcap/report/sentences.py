"""Sentences for many lines at once, chosen by rules."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray


class Rule(NamedTuple):
    """Where it `applies`, the `wording` with each line's own figure, put in words by `say`."""

    applies: Any
    wording: str
    figures: Any = 0
    say: Callable[[Any], Any] = lambda figure: figure


def first_of(rules: list[Rule], count: int, ending: str = "") -> NDArray[np.object_]:
    """For each line, the first rule that applies. Each distinct figure is worded once."""
    texts, waiting = np.full(count, "", dtype=object), np.ones(count, dtype=bool)
    for applies, wording, figures, say in rules:
        if (own := waiting & np.asarray(applies)).any():
            codes, distinct = pd.factorize(np.broadcast_to(figures, count)[own], use_na_sentinel=False)
            worded = [wording.format(say(figure)) + ending for figure in distinct]
            texts[own] = np.array(worded, dtype=object)[codes]
            waiting &= ~own
    return texts


def day(date: np.datetime64) -> str:
    return f"{pd.Timestamp(date):%Y-%m-%d}"
