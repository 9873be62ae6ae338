"""Train the local model's network on generated histories, and write it into the package.

python benchmarks/train_prior.py

Run it after a change to the network's inputs or to `generated_histories.py`, and then judge the weights.
"""

import argparse
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from generated_histories import generate

from endcap.forecasting.local import network
from endcap.forecasting.local.histories import FORECASTS, INPUTS, forecast_locally
from endcap.forecasting.local.mixture import STATES, WIDEST, Mixture, bounds_of, likelihood_slopes
from endcap.forecasting.local.network import MOST_FACTOR, MOST_INPUT, OUTPUTS, Network
from endcap.numerics.threads import serial_algebra

HIDDEN = 96, 64, 64
LINES_AT_ONCE, WEEKS_ASKED = 2500, 6
BATCH, RATE, DECAY = 512, 0.003, 0.02


class Cases(NamedTuple):
    inputs: np.ndarray
    roots: np.ndarray
    bounds: np.ndarray


class Blend(NamedTuple):
    """What the network says of some rows, as STATES by rows. `Network.mix` keeps none of it."""

    shares: np.ndarray  # FORECASTS by those
    shift: np.ndarray  # from -1 to 1
    spread: np.ndarray  # for each unit of the centre
    weights: np.ndarray

    @classmethod
    def of(cls, outputs: np.ndarray, inputs: np.ndarray) -> "Blend":
        table = np.ascontiguousarray(outputs.T).reshape(len(FORECASTS) + 3, STATES, len(outputs))
        shares, (shift, spread, logits) = table[:-3], table[-3:]
        shares -= shares.max(axis=0)
        np.exp(np.maximum(shares, -20, out=shares), out=shares)
        shares /= sum(shares)
        odds = np.exp(logits.clip(-20, 20))
        spread = np.exp((spread + 2 * inputs[:, INPUTS.index("scatter")] - 2.5).clip(-7, np.log(WIDEST)))
        return cls(shares, np.tanh(shift), spread, odds / (1 + sum(odds)))

    def mix(self, roots: np.ndarray) -> Mixture:
        """`roots` are the cube roots of the rows' FORECASTS."""
        blended = sum(self.shares * np.ascontiguousarray(roots.T)[:, None])
        centres = blended * np.exp(MOST_FACTOR * self.shift)
        parts = self.weights, centres, self.spread * (centres + np.float32(0.5))
        return Mixture(*(np.ascontiguousarray(part.T) for part in parts))


def draw_cases(seed: int) -> Cases:
    past, asked, demand = generate(LINES_AT_ONCE, WEEKS_ASKED, seed)
    local = forecast_locally(past, asked)
    bounds = bounds_of(demand, np.zeros(len(demand), bool), np.random.default_rng(seed).random(len(demand)))
    return Cases(local.inputs, local.roots(), bounds)


def untrained() -> Network:
    """The states begin narrow, middling and wide."""
    rng, sizes = np.random.default_rng(0), pairwise((len(INPUTS), *HIDDEN, OUTPUTS))
    layers = [rng.normal(0, below**-0.5, (below + 1, above)).astype(np.float32) for below, above in sizes]
    layers[-1] *= 0.1
    layers[-1][-1, -2 * STATES :] = 0, 0.7, 1.5, 3, 2.5, 1.5
    return Network(tuple(layers))


def output_slopes(blend: Blend, cases: Cases) -> np.ndarray:
    """Of each row's negative log-likelihood."""
    mixture = blend.mix(cases.roots)
    logits, centre, spread = likelihood_slopes(*mixture, cases.bounds)[1].transpose(0, 2, 1)
    centres, factor = mixture.centres.T, np.exp(MOST_FACTOR * blend.shift)
    centre = centre + spread / (centres + 0.5)
    table = np.empty((len(FORECASTS) + 3, STATES, len(cases.roots)), np.float32)
    table[:-3] = blend.shares * (np.ascontiguousarray(cases.roots.T)[:, None] * factor - centres) * centre
    table[-3] = centre * centres * MOST_FACTOR * (1 - blend.shift**2)
    table[-2], table[-1] = np.where((blend.spread > 0.999 * WIDEST) & (spread < 0), 0, spread), logits
    # A steady line's slopes are steep, and one surprise on it would undo many steps.
    return table.reshape(OUTPUTS, -1).T.clip(-6, 6)


def gradient(net: Network, cases: Cases) -> list[np.ndarray]:
    below = [cases.inputs.clip(-MOST_INPUT, MOST_INPUT)]
    for layer in net.layers[:-1]:
        below.append(np.maximum(below[-1] @ layer[:-1] + layer[-1], 0))
    outputs = below[-1] @ net.layers[-1][:-1] + net.layers[-1][-1]
    slopes, found = output_slopes(Blend.of(outputs, cases.inputs), cases) / len(outputs), []
    for layer, values in zip(net.layers[::-1], below[::-1], strict=True):
        found.append(np.concatenate([values.T @ slopes, slopes.sum(axis=0, keepdims=True)]))
        if len(found) < len(below):
            slopes = (slopes @ layer[:-1].T) * (values > 0)
    return found[::-1]


def train(cases: Cases, steps: int) -> Network:
    """AdamW, with a rate that falls to nothing."""
    net, rng = untrained(), np.random.default_rng(0)
    means, squares = ([np.zeros_like(layer) for layer in net.layers] for _ in range(2))
    for step in range(steps):
        rows, rate = rng.integers(len(cases.inputs), size=BATCH), RATE * min(step / 300, 1 - step / steps)
        slopes = gradient(net, Cases(*(part[rows] for part in cases)))
        for layer, mean, square, slope in zip(net.layers, means, squares, slopes, strict=True):
            mean += 0.1 * (slope - mean) + 1e-20  # Denormal numbers are slow.
            square += 0.01 * (slope * slope - square) + 1e-20
            layer -= rate * (mean / (np.sqrt(square) + 1e-6) + DECAY * layer)
    return net


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=500_000)
    parser.add_argument("--steps", type=int, default=70_000)
    parser.add_argument("--out", type=Path, default=Path(network.__file__).with_name(network.PRIOR_FILE))
    given = parser.parse_args()
    unseen, *parts = map(draw_cases, range(given.lines // LINES_AT_ONCE + 1))
    cases = Cases(*map(np.concatenate, zip(*parts, strict=True)))
    print(f"Drew {len(cases.inputs):,} cases.", flush=True)
    with serial_algebra():
        net = train(cases, given.steps)
    loss = likelihood_slopes(*net.mix(unseen.inputs, unseen.roots)[0], unseen.bounds)[0]
    print(f"Loss on unseen histories: {loss.mean():.4f}")
    np.savez(given.out, *(layer.astype(np.float16) for layer in net.layers))


if __name__ == "__main__":
    main()
