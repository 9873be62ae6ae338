"""The small neural network that turns a row's plain forecasts into a mixture.

Each state's centre is a weighted mean of the forecasts, times a bounded factor. So whatever the inputs,
a forecast stays near something that the line's history supports.
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from endcap.forecasting.local.histories import FORECASTS, INPUTS
from endcap.forecasting.local.mixture import STATES, WIDEST, Mixture
from endcap.numerics.arrays import Singles
from endcap.numerics.compiled import kernel

OUTPUTS = STATES * (len(FORECASTS) + 3)
PRIOR_FILE = "prior.npz"
MOST_FACTOR = 0.3  # In the logarithm of a cube root, so about 2.5 times.
MOST_INPUT = 4.0
_SCATTER = INPUTS.index("scatter")
_ROWS_AT_ONCE = 2048


class Blend(NamedTuple):
    """What the network says of some rows, as STATES by rows."""

    shares: Singles  # FORECASTS by those
    shift: Singles  # from -1 to 1
    spread: Singles  # for each unit of the centre
    weights: Singles

    @classmethod
    def of(cls, outputs: Singles, inputs: Singles) -> "Blend":
        table = np.ascontiguousarray(outputs.T).reshape(len(FORECASTS) + 3, STATES, len(outputs))
        shares, (shift, spread, logits) = table[:-3], table[-3:]
        shares -= shares.max(axis=0)
        np.exp(np.maximum(shares, -20, out=shares), out=shares)
        shares /= sum(shares)
        odds = np.exp(logits.clip(-20, 20))
        spread = np.exp((spread + 2 * inputs[:, _SCATTER] - 2.5).clip(-7, np.log(WIDEST)))
        return cls(shares, np.tanh(shift), spread, odds / (1 + sum(odds)))

    def mix(self, roots: Singles) -> Mixture:
        """`roots` are the cube roots of the rows' FORECASTS."""
        blended = sum(self.shares * np.ascontiguousarray(roots.T)[:, None])
        centres = blended * np.exp(MOST_FACTOR * self.shift)
        parts = self.weights, centres, self.spread * (centres + np.float32(0.5))
        return Mixture(*(np.ascontiguousarray(part.T) for part in parts))


@dataclass(frozen=True)
class Network:
    """Each layer's last row holds its biases."""

    layers: tuple[Singles, ...]

    def mix(self, inputs: Singles, *roots: Singles) -> list[Mixture]:
        """A mixture for each table of `roots`."""
        parts = []
        for first in range(0, max(len(inputs), 1), _ROWS_AT_ONCE):
            own = inputs[first : first + _ROWS_AT_ONCE]
            values = own.clip(-MOST_INPUT, MOST_INPUT)
            for layer in self.layers:
                values = _apply(layer, values, 0.0 if layer is not self.layers[-1] else -np.inf)
            blend = Blend.of(values, own)
            parts.append([blend.mix(table[first : first + _ROWS_AT_ONCE]) for table in roots])
        return [Mixture.join(each) for each in zip(*parts, strict=True)]


@kernel
def _apply(layer: Singles, values: Singles, least: float) -> Singles:
    """A matrix product would round a row differently according to its place among the others."""
    out = np.empty((len(values), layer.shape[1]), np.float32)
    places, taken = np.zeros(len(layer) + 4, np.int64), np.zeros(len(layer) + 4, np.float32)
    for row in range(len(values)):
        sums = out[row]
        for unit in range(len(sums)):
            sums[unit] = layer[-1, unit]
        count = 0
        for below in range(values.shape[1]):
            places[count], taken[count] = below, values[row, below]
            count += values[row, below] != 0
        taken[count : count + 4] = 0
        for at in range(0, count, 4):  # Four at a time, as storing the sums is what takes longest.
            a, b, c, d = taken[at], taken[at + 1], taken[at + 2], taken[at + 3]
            by_a, by_b = layer[places[at]], layer[places[at + 1]]
            by_c, by_d = layer[places[at + 2]], layer[places[at + 3]]
            for unit in range(len(sums)):
                sums[unit] += (a * by_a[unit] + b * by_b[unit]) + (c * by_c[unit] + d * by_d[unit])
        for unit in range(len(sums)):
            sums[unit] = max(sums[unit], least)
    return out


@cache
def load_prior() -> Network:
    """As `benchmarks/train_prior.py` trained it, on generated histories alone."""
    with (resources.files(__package__) / PRIOR_FILE).open("rb") as file, np.load(file) as stored:
        return Network(tuple(stored[name].astype(np.float32) for name in stored))
