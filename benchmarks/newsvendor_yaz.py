"""Our forest newsvendor against ddop's, on a restaurant's data: python benchmarks/newsvendor_yaz.py DDOP

DDOP is a folder that holds ddop, which is not a dependency and whose package carries the data:
pip install --no-deps --target DDOP ddop==0.7.6 mpmath
"""

import argparse
import importlib
import sys
import time
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

import endcap

TREES, TRAINING_SHARE = 100, 0.75
UNDERAGE, OVERAGE = 15, 10


def load_ddop_forest(folder: Path) -> type:
    """ddop's own class, on the scikit-learn that we use, so that both grow their trees with the same code."""
    # The package's __init__ imports TensorFlow and PuLP, which the forest does not need.
    package = types.ModuleType("ddop.newsvendor")
    package.__path__ = [str(folder / "ddop" / "newsvendor")]
    sys.modules[package.__name__] = package
    importlib.import_module("ddop.metrics")  # First, or its imports go round in a circle.
    forest = importlib.import_module("ddop.newsvendor._WeightedNewsvendor").RandomForestWeightedNewsvendor
    forest._validate_data = validate_data  # scikit-learn has since made this method a function.
    return forest


def measure(model: Any, X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """Learn from the earlier days, and order for the later ones."""
    split, start = int(TRAINING_SHARE * len(X)), time.process_time()
    orders = model.fit(X[:split], y[:split]).predict(X[split:])
    seconds, short = time.process_time() - start, y[split:] - orders
    return {"cost": np.maximum(UNDERAGE * short, -OVERAGE * short).mean(), "seconds": seconds}


def contenders(ddop_forest: type) -> dict[tuple[str, str], Callable[[int], Any]]:
    def ours(**options: Any) -> Callable[[int], Any]:
        return lambda seed: endcap.NewsvendorPrescriber(
            endcap.ForestWeights(TREES, random_state=seed, **options), underage=UNDERAGE, overage=OVERAGE
        )

    def theirs(**options: Any) -> Callable[[int], Any]:
        # These two spell ddop's defaults, "mse" and "auto", in today's scikit-learn.
        options |= {"criterion": "squared_error", "max_features": 1.0}
        return lambda seed: ddop_forest(UNDERAGE, OVERAGE, n_estimators=TREES, random_state=seed, **options)

    return {
        ("each one's defaults", "endcap"): ours(),
        ("each one's defaults", "ddop"): theirs(),
        ("leaves of 1", "endcap"): ours(min_samples_leaf=1),
        ("leaves of 10", "ddop"): theirs(min_samples_leaf=10),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ddop", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    asked = parser.parse_args()
    if not (asked.ddop / "ddop").is_dir():
        parser.error(f"{asked.ddop} does not hold ddop. See --help for how to install it there.")
    sys.path.append(str(asked.ddop))
    features, demand = importlib.import_module("ddop.datasets").load_yaz(
        one_hot_encoding=True, return_X_y=True
    )
    X, y = features.to_numpy(float), demand.to_numpy(float)
    models = contenders(load_ddop_forest(asked.ddop))
    for make in models.values():
        measure(make(0), X[:20], y[:20])  # Load the compiled code before timing.
    runs = [(name, measure(make(seed), X, y)) for seed in range(asked.seeds) for name, make in models.items()]
    table = pd.DataFrame([run for _, run in runs], pd.MultiIndex.from_tuples(name for name, _ in runs))
    means = table.groupby(level=[0, 1]).mean()
    print(means.round(3))
    ours, theirs = means.loc["each one's defaults", "endcap"], means.loc["each one's defaults", "ddop"]
    ratios = {
        "each one's defaults": ours / theirs,
        "both with leaves of 10": ours / means.loc["leaves of 10", "ddop"],
        "both with leaves of 1": means.loc["leaves of 1", "endcap"] / theirs,
    }
    print(f"\nendcap over ddop\n{pd.DataFrame(ratios).T.round(3)}")
    plain = endcap.NewsvendorPrescriber(endcap.SampleAverage(), underage=UNDERAGE, overage=OVERAGE)
    print(f"\nThe sample average costs {measure(plain, X, y)['cost']:.3f}.")


if __name__ == "__main__":
    main()
