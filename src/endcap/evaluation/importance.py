"""What the main policy's forecasts lean on."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from endcap.features.families import FAMILIES
from endcap.features.lines import describe_outcomes
from endcap.features.rows import FeatureRows
from endcap.forecasting.base import FittedModel, TrainedModel
from endcap.numerics.threads import thread_map

WEEKS_WEIGHED = 4
_ENOUGH_ROWS = 10_000


def weigh_information(
    model: FittedModel, trained: TrainedModel, output: str, weeks: Sequence[int]
) -> dict[str, float]:
    """The share by which the absolute error of the forecasts for `weeks` grows, largest first.

    Each kind of information in turn is shuffled between a week's lines.
    """
    present = model.outline(trained.training).families
    kinds: dict[str, list[str]] = defaultdict(list)
    for family in FAMILIES:
        if family.name in present:
            kinds[family.label].append(family.name)
    variants = [model, *(replace(model, shuffled=tuple(names)) for names in kinds.values())]
    errors, judged, panel = np.zeros(len(variants)), 0, trained.training.panel
    for week, partition in ((week, part) for part in panel.partitions for week in reversed(weeks)):
        rows = panel.rows_in_range(partition, week)
        if len(rows):
            miss = partial(_miss, trained, output, rows, describe_outcomes(rows), week)
            errors += thread_map(miss, variants, trained.run.threads)
        if (judged := judged + len(rows)) >= _ENOUGH_ROWS:
            break
    rises = dict(zip(kinds, (errors[1:] / errors[0] - 1).tolist(), strict=True)) if errors[0] > 0 else {}
    return dict(sorted(rises.items(), key=lambda rise: -rise[1]))


def _miss(
    trained: TrainedModel, output: str, rows: FeatureRows, lines: pd.DataFrame, week: int, model: FittedModel
) -> float:
    rows = rows.take(slice(None))  # What they remember is for one thread.
    curves = model.predict(trained, rows, week, [output])[output].curves
    missed = curves.expected_sales(lines["stock"].fillna(np.inf)) - lines["sales"]
    return float(missed[lines["known"]].abs().sum())
