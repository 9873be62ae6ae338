"""How much of the possible gain a policy takes."""

import numpy as np
from numpy.typing import ArrayLike

from endcap.estimators.inputs import refuse_dates_and_sparse


def prescriptiveness(cost: ArrayLike, saa: ArrayLike, perfect: ArrayLike) -> float:
    """The coefficient of prescriptiveness P (equation 22).

    0 is no better than the sample average, and 1 is as good as knowing demand in advance. Each
    argument is one figure, or one for each case, which are averaged. Gains such as units sold
    give the same P as costs. P is NaN where foresight is worth nothing.

    Args:
        cost: That of the policy to judge.
        saa: That of the sample average.
        perfect: That of knowing demand in advance.
    """
    refuse_dates_and_sparse(cost=cost, saa=saa, perfect=perfect)
    figures = [np.asarray(value, dtype=np.float64) for value in (cost, saa, perfect)]
    if len({figure.shape for figure in figures if figure.ndim}) > 1 or not all(f.size for f in figures):
        shapes = ", ".join(str(figure.shape) for figure in figures)
        raise ValueError(f"cost, saa and perfect must cover the same cases, but their shapes are {shapes}.")
    policy, baseline, best = (float(figure.mean()) for figure in figures)
    if np.isclose(baseline, best, rtol=1e-12, atol=0):
        return float("nan")
    return (baseline - policy) / (baseline - best)
