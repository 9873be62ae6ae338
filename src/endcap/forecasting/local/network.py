"""The small neural network that turns a row's plain forecasts into a mixture.

Each state's centre is a weighted mean of the forecasts, times a bounded factor. So whatever the inputs,
a forecast stays near something that the line's history supports.
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from endcap.forecasting.local.histories import FORECASTS, INPUTS
from endcap.forecasting.local.mixture import STATES, WIDEST, Mixture
from endcap.numerics.arrays import Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    LANES,
    Vectors,
    clip,
    exp,
    maximum,
    multiply_add,
    read_rows,
    rows_from,
    single,
    vectors,
)

OUTPUTS = STATES * (len(FORECASTS) + 3)
PRIOR_FILE = "prior.npz"
MOST_FACTOR = 0.3  # In the logarithm of a cube root, so about 2.5 times.
MOST_INPUT = 4.0
_SCATTER = INPUTS.index("scatter")
_FORECASTS = len(FORECASTS)


@dataclass(frozen=True)
class Network:
    """Each layer's last row holds its biases."""

    layers: tuple[Singles, ...]

    def mix(self, inputs: Singles, *roots: Singles) -> list[Mixture]:
        """A mixture for each table of `roots`."""
        out = np.empty((len(roots), 3, len(inputs), STATES), np.float32)
        _mix(self.layers, read_only(inputs, np.float32), np.array(roots, np.float32, order="C"), out)
        return [Mixture(*parts) for parts in out]


@kernel
def _mix(layers: tuple[Singles, ...], inputs: Singles, roots: Singles, out: Singles) -> None:
    widest = max([max(layer.shape) for layer in layers])
    values, sums, own = vectors(widest), vectors(widest), vectors(_FORECASTS)
    for first in range(0, len(inputs), LANES):
        row = rows_from(first, len(inputs))
        read_rows(inputs, row, values[: inputs.shape[1]])
        scatter = values[_SCATTER]
        for place in range(inputs.shape[1]):
            values[place] = clip(values[place], -MOST_INPUT, MOST_INPUT)
        for layer in layers:
            _apply(layer, values, sums)
            for unit in range(layer.shape[1]):
                values[unit] = maximum(sums[unit], 0)
        shifts, spreads, logits = (
            sums[OUTPUTS - 3 * STATES :],
            sums[OUTPUTS - 2 * STATES :],
            sums[OUTPUTS - STATES :],
        )
        all_odds = 1.0
        for state in range(STATES):
            _share_out(sums[state:])
            logits[state] = exp(clip(logits[state], -20, 20))
            all_odds += logits[state]
        for table in range(len(roots)):
            read_rows(roots[table], row, own)
            for state in range(STATES):
                blended, tanh = 0.0, 1 - 2 / (exp(2 * shifts[state]) + 1)
                for place in range(_FORECASTS):
                    blended = multiply_add(sums[STATES * place + state], own[place], blended)
                centre = blended * exp(MOST_FACTOR * tanh)
                spread = exp(clip(spreads[state] + 2 * scatter - 2.5, -7, np.log(WIDEST)))
                out[table, 0, row, state], out[table, 1, row, state] = logits[state] / all_odds, centre
                out[table, 2, row, state] = spread * (centre + 0.5)


@kernel
def _share_out(outputs: Vectors) -> None:
    """A state's softmax over the FORECASTS, in place."""
    highest, total = outputs[0], 0.0
    for place in range(0, STATES * _FORECASTS, STATES):
        highest = maximum(highest, outputs[place])
    for place in range(0, STATES * _FORECASTS, STATES):
        outputs[place] = exp(maximum(outputs[place] - highest, -20))
        total += outputs[place]
    for place in range(0, STATES * _FORECASTS, STATES):
        outputs[place] *= 1 / total


@kernel
def _apply(layer: Singles, values: Vectors, sums: Vectors) -> None:
    """A matrix product would round a row differently according to its place among the others."""
    for first in range(0, layer.shape[1], 8):  # So many sums stay in registers.
        unit, a = min(first, layer.shape[1] - 8), single(0)
        b = c = d = e = f = g = h = a
        for below in range(len(layer)):
            by, value = layer[below, unit:], values[below] if below < len(layer) - 1 else single(1)
            a, b = multiply_add(value, by[0], a), multiply_add(value, by[1], b)
            c, d = multiply_add(value, by[2], c), multiply_add(value, by[3], d)
            e, f = multiply_add(value, by[4], e), multiply_add(value, by[5], f)
            g, h = multiply_add(value, by[6], g), multiply_add(value, by[7], h)
        for place, total in enumerate((a, b, c, d, e, f, g, h)):
            sums[unit + place] = total


@cache
def load_prior() -> Network:
    """As `benchmarks/train_prior.py` trained it, on generated histories alone."""
    with (resources.files(__package__) / PRIOR_FILE).open("rb") as file, np.load(file) as stored:
        return Network(tuple(stored[name].astype(np.float32) for name in stored))
