"""Calibration: small changes to each state's weight, centre and spread, fitted to rolling-origin errors.

They are linear in a few features of a row, and maximise the censored likelihood under a normal prior.
"""

import numpy as np
from scipy import optimize

from endcap.forecasting.local.mixture import WIDEST, Mixture, likelihood_slopes
from endcap.numerics.arrays import Floats, Ints, Singles

# What a slope is believed to scatter by: for a logit, a centre in spreads, and a spread's logarithm.
PRIOR_SPREADS = (0.12, 0.03, 0.06)
_ITERATIONS = 12


def calibrate(mixture: Mixture, features: Singles, slopes: Floats) -> Mixture:
    changes = np.einsum("ij,jk->ik", features, slopes.astype(np.float32)).clip(-3, 3)
    logits, shift, stretch = np.split(changes, 3, axis=1)
    odds = mixture.weights * np.exp(logits)
    none = np.maximum(1 - sum(mixture.weights.T), 1e-7)
    spreads = np.minimum(mixture.spreads * np.exp(stretch), np.float32(WIDEST) * (mixture.centres + 0.5))
    return Mixture(odds / (none + sum(odds.T))[:, None], mixture.centres + shift * mixture.spreads, spreads)


def fit_calibration(
    mixture: Mixture, features: Singles, bounds: Floats, weight: Floats, week: Ints
) -> Floats:
    """Features by changes. Rows of a week share their luck, so the weeks tell how much the rows are worth."""
    shape, weight = (
        (features.shape[1], 3 * mixture.weights.shape[1]),
        (weight / weight.sum()).astype(np.float32),
    )

    if not len(week):
        return np.zeros(shape)

    def row_slopes(slopes: Floats) -> tuple[float, Singles]:
        loss, (logits, centres, spreads) = likelihood_slopes(*calibrate(mixture, features, slopes), bounds)
        return float(loss @ weight), np.c_[logits, centres * mixture.spreads, spreads] * weight[:, None]

    start, weeks = row_slopes(np.zeros(shape))[1], np.unique(week)
    information = features.T**2 @ (start**2 / weight[:, None]) + 1e-4
    by_week = [features[week == each].T @ start[week == each] for each in weeks]
    doubt = len(weeks) * np.var(by_week, axis=0) + information * (len(weeks) ** -3.0 + 1 / len(week))
    penalty = doubt / information / np.repeat(PRIOR_SPREADS, mixture.weights.shape[1]) ** 2
    unit = (information + penalty) ** -0.5

    def objective(scaled: Floats) -> tuple[float, Floats]:
        slopes = scaled.reshape(shape) * unit
        loss, found = row_slopes(slopes)
        return loss + np.sum(penalty * slopes**2) / 2, (
            (features.T @ found + penalty * slopes) * unit
        ).ravel()

    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS}
    best = optimize.minimize(objective, np.zeros(unit.size), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(best.x.reshape(shape) * unit)
