"""Fitting the default forecaster to a design matrix, and forecasting from one.

The global model is fitted at rolling origins. Its errors after each origin then decide how much of its
correction is taken, and calibrate the result, so the spread is that of real forecasts.
"""

from dataclasses import dataclass, replace

import numpy as np

from endcap.features.families import columns_where
from endcap.features.families.horizon import LEAD
from endcap.features.matrix import FeatureMatrix
from endcap.features.shelf_weeks import HALF_LIFE, STEADY
from endcap.features.training_set import TrainingSet
from endcap.forecasting.default.boosting import Boosted, Columns, fit_boosted
from endcap.forecasting.default.calibration import calibrate, fit_calibration
from endcap.forecasting.default.local_features import BORROWED, HEADROOM, OFFSET, local_mixture, log_offset
from endcap.forecasting.default.log_linear import Observed
from endcap.forecasting.local.mixture import STATES, Mixture, bounds_of, likelihood_slopes
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.panel.as_of import ALWAYS

# The shares of the training rows that lie before each rolling origin.
ORIGINS = (0.45, 0.75)
# Rounds times learning rate. Releases hold few independent cases, and get less.
TOTAL_STEPS = (8.0, 8.0, 2.5, 2.5)
SIZE_POWER = 0.25
CALIBRATION_ROWS = 30_000
# Lead times from each of these on share a weight of the global model.
_HORIZONS = (0, 1, 4, 13)
_SHARES, _FEWEST_WEEKS = np.array([0, 0.15, 0.3, 0.5, 0.7, 0.9]), 3
_MOST_LOSS = 0.1  # In a row's mean log-likelihood.
_LEANING, _SHARE_SPREAD = 0.8, 0.25
_MODELS = np.array([0, 1, 1, 1, 2, 3])  # For each kind of row.
# Rows of unsold items from this lead time on far outnumber the nearer ones, and so get a model of their own.
_FAR_RELEASE = 4


@dataclass(frozen=True)
class Stages:
    """Four global models: for the next week and for later ones, and two for items that have sold nowhere."""

    next_week: Boosted
    later: Boosted
    opening: Boosted
    far_opening: Boosted
    trust: Floats  # for each kind of row: the share of the correction that is taken
    pooled: Floats  # the same: the share of the chance that goes to the global model's own distribution
    empirical: Floats  # the same, that then goes to the line's own history
    calibration: Floats
    tastes: float  # the variance between stores of the logarithm of an item's share, or NaN

    @property
    def models(self) -> tuple[Boosted, ...]:
        return self.next_week, self.later, self.opening, self.far_opening

    def correct(self, design: FeatureMatrix, asked: Bools | bool = True) -> Floats:
        """What the global model adds to the logarithm of each row's local forecast, if it is `asked`."""
        lift, kinds = np.zeros(len(design.values)), _kinds(design)
        trust = self.trust[kinds] * (design["from_like"] == 0) * asked
        for number, model in enumerate(self.models):
            if len(own := np.flatnonzero((_MODELS[kinds] == number) & (trust > 0))):
                lift[own] = model.predict(design.values, own)
        return np.minimum(trust * lift, design[HEADROOM])

    def predict(self, design: FeatureMatrix, lift: Floats) -> Mixture:
        """`lift` is what `correct` gave."""
        return calibrate(self.pool(design, lift), _calibrated_by(design, lift), self.calibration)

    def pool(self, design: FeatureMatrix, lift: Floats) -> Mixture:
        """The local model's states, the global model's negative binomial, and the line's own history."""
        kinds, mean = _kinds(design), np.exp(log_offset(design) + lift)
        shapes = np.array([own.linear.shape for own in self.models])
        counts = Mixture.of_counts(mean, shapes[_MODELS[kinds]])
        mixture = local_mixture(design).times(np.exp(lift))
        # A line that starts from another's sales is as uncertain as the others are, and as stores differ.
        if len(new := np.flatnonzero(design[BORROWED])) and not np.isnan(self.tastes):
            shape = 1 / (1 / self.next_week.linear.shape + design[BORROWED][new] * self.tastes)
            guessed = Mixture.of_counts(mean[new], shape)
            for ours, theirs in zip(
                mixture, guessed._replace(weights=guessed.weights / np.float32(STATES)), strict=True
            ):
                ours[new] = theirs
        mixture = mixture.pool(counts, self.pooled[kinds])
        if not self.empirical.any():
            return mixture
        past = local_mixture(design, empirical=True)
        past = past._replace(weights=past.weights * mixture.weights.sum(axis=1, keepdims=True))
        return mixture.pool(past, self.empirical[kinds] * past.weights.any(axis=1))


def fit_stages(
    design: FeatureMatrix, sample: TrainingSet, without: str | None, rounds: int, threads: int | None
) -> tuple[Stages, Ints, Floats]:
    """Then the rows that were forecast from after a rolling origin, and their corrections."""
    local, kinds, seen = local_mixture(design), _kinds(design), _observe(design, sample)
    usable = columns_where(design, lambda family: not without or family.source != without)
    skewed = columns_where(design, lambda family: family.skewed)
    columns = Columns(np.flatnonzero(usable), skewed, ~columns_where(design, lambda family: family.weekly))
    # A surge that the local model allows for says nothing of the usual weeks, which the global one corrects.
    surges, least = local.surges()
    usual = replace(seen, weight=seen.weight * ~(surges.any(axis=1) & (sample.sales > least)))

    wanted = {
        number: (own, step / rounds)
        for number, step in enumerate(TOTAL_STEPS)
        for own in [np.flatnonzero(_MODELS[kinds] == number)]
        if (seen.period[own] < seen.seen_periods[own].max(initial=0)).any()
    }
    fitted, lift = fit_boosted(design.values, usual, list(wanted.values()), columns, rounds, threads)
    trained = dict(zip(wanted, fitted, strict=True))
    models = [trained.get(number) or Boosted.untrained() for number in range(len(TOTAL_STEPS))]
    trust, judged = np.zeros(len(_MODELS)), seen.seen_periods > 0
    for kind, number in enumerate(_MODELS):
        if number in trained:
            asked, shape = judged & (kinds == kind), models[number].linear.shape
            trust[kind] = _weigh_correction(
                usual.take(asked), lift[asked], sample.week[asked], shape, trust[0] * (number == 1)
            )

    rows = np.flatnonzero(judged)
    few = rows[:: 1 + len(rows) // CALIBRATION_ROWS]
    own, week, weight = design.take(few), sample.week[few], seen.weight[few]
    bounds = bounds_of(sample.sales[few], sample.sold_out[few], np.random.default_rng(0).random(len(few)))
    for kind in np.unique(kinds[few]):
        asked = kinds[few] == kind
        trust[kind] = _limit_correction(
            local.take(few[asked]), lift[few[asked]], trust[kind], bounds[asked], weight[asked]
        )
    lift = np.minimum(lift * trust[kinds], design[HEADROOM])
    none = np.zeros(len(_MODELS))
    tastes = float(np.var(design["pair_affinity_20"])) if len(models[0].columns) else np.nan
    stages = Stages(models[0], models[1], models[2], models[3], trust, none, none, np.empty(0), tastes)

    def weigh(other: Stages) -> Floats:
        chances = np.exp(
            [-likelihood_slopes(*each.pool(own, lift[few]), bounds)[0] for each in (stages, other)]
        )
        by_kind = (kinds[few] == kind for kind in range(len(_MODELS)))
        return np.array([_weigh_pool(chances[:, asked], weight[asked], week[asked]) for asked in by_kind])

    stages = replace(stages, pooled=weigh(replace(stages, pooled=none + 1)))
    stages = replace(stages, empirical=weigh(replace(stages, empirical=none + 1)))
    slopes = fit_calibration(
        stages.pool(own, lift[few]), _calibrated_by(own, lift[few]), bounds, weight, week
    )
    return replace(stages, calibration=slopes), rows, lift[rows]


def _observe(design: FeatureMatrix, sample: TrainingSet) -> Observed:
    offset, last = log_offset(design), sample.week.max(initial=ALWAYS)
    weight = 0.5 ** ((last - sample.week) / HALF_LIFE) * (1 + np.exp(offset)) ** SIZE_POWER
    origins = np.unique(np.quantile(sample.week, ORIGINS, method="lower")) if len(offset) else sample.week
    periods = (
        np.searchsorted(origins[origins < last], week) for week in (sample.week, sample.week - sample.lead)
    )
    return Observed(
        sample.sales, sample.sold_out, offset, weight * len(weight) / (weight.sum() or 1), *periods
    )


def is_unseen(design: FeatureMatrix) -> Bools:
    """Whether the item had been on no shelf in the year before."""
    return np.isnan(design["item_typical"])


def _kinds(design: FeatureMatrix) -> Ints:
    """A row's horizon, or one of the last two kinds for an item that has sold nowhere."""
    horizon = np.searchsorted(np.log1p(_HORIZONS) - 1e-3, design[LEAD]) - 1
    return np.where(is_unseen(design), len(_HORIZONS) + (design[LEAD] > np.log(_FAR_RELEASE + 0.5)), horizon)


def _weigh_correction(seen: Observed, lift: Floats, week: Ints, shape: float, nearer: float) -> float:
    """The share that fits best, less as much as the differences between weeks leave in doubt.

    Where the doubt is great, it leans on the share of the next week, `nearer`.
    """
    share, weeks = 0.5, np.unique(week, return_inverse=True)[1]
    if not (lift * seen.weight).any():
        return _LEANING * nearer
    for _ in range(4):
        mean = np.exp(seen.offset + share * lift)
        demand, information = seen.newton_terms(mean, shape)
        weight = seen.weight / (1 + mean / shape)
        slopes, curvature = weight * lift * (demand - mean), np.sum(weight * information * mean * lift**2)
        share = float(np.clip(share + slopes.sum() / curvature, 0, 1))
    by_week = np.bincount(weeks, slopes)
    doubt = (len(by_week) * by_week.var() + np.sum(slopes**2)) / 2 / curvature**2 + len(by_week) ** -2.0
    leaning = share + (_LEANING * nearer - share) * doubt / (doubt + _SHARE_SPREAD**2)
    return max(share * (1 - 4 * doubt / max(share**2, 1e-9)), min(leaning, nearer))


def _limit_correction(states: Mixture, lift: Floats, share: float, bounds: Floats, weight: Floats) -> float:
    """It is fitted to the mean, and must not move steady lines' narrow states for a rare state's sake."""
    shares = share * np.array([1, 0.5, 0])
    losses = np.array(
        [likelihood_slopes(*states.times(np.exp(own * lift)), bounds)[0] @ weight for own in shares]
    )
    return float(shares[np.argmax(losses <= losses.min() + _MOST_LOSS * weight.sum())])


def _weigh_pool(chances: Floats, weight: Floats, week: Ints) -> float:
    """From each row's likelihood under both: the second's share that gains most, less two standard errors."""
    weeks, place = np.unique(week, return_inverse=True)
    if len(weeks) < _FEWEST_WEEKS:
        return 0.0
    gains = np.array(
        [np.bincount(place, weight * np.log1p(share * (chances[1] / chances[0] - 1))) for share in _SHARES]
    )
    return float(_SHARES[np.argmax(gains.mean(axis=1) - 2 * gains.std(axis=1, ddof=1) / len(weeks) ** 0.5)])


def _calibrated_by(design: FeatureMatrix, lift: Floats) -> Singles:
    columns: list[np.ndarray] = [
        np.ones(len(lift)),
        design[LEAD] - 1,
        design[OFFSET].clip(-2, 8) / 2 - 1,
        lift / np.sqrt(np.abs(lift) + 0.03),
        2 * np.abs(lift),
        is_unseen(design),
        np.log(STEADY / design["shelf_week"]) / 2,
        design["local_long_zeros"],
        design["local_zero_run"],
        design["local_scatter"],
        2 * np.abs(design["lift"]),
        2 * np.nan_to_num(design["item_sell_outs"]),
    ]
    return np.column_stack(columns).astype(np.float32)
