"""The default model's own tree kernel against LightGBM's `predict`: python benchmarks/tree_prediction.py"""

import time

import lightgbm
import numpy as np

from endcap.forecasting.default.boosted_trees import BoostedTrees


def main() -> None:
    X = np.random.default_rng(0).normal(size=(200_000, 80)).astype(np.float32)
    options = {"num_leaves": 12, "feature_fraction": 0.25, "num_threads": 1, "verbose": -1}
    booster = lightgbm.train(options, lightgbm.Dataset(X[:20_000], np.sin(X[:20_000]).sum(axis=1)), 70)
    trees, seconds = BoostedTrees.of([booster.dump_model()]), []
    np.testing.assert_allclose(trees.total(X[:1000]), booster.predict(X[:1000]), atol=1e-4)
    for predict in (trees.total, lambda rows: booster.predict(rows, num_threads=1)):
        start = time.process_time()
        predict(X)
        seconds.append(time.process_time() - start)
    print(f"{seconds[0]:.2f} s against {seconds[1]:.2f} s: {seconds[0] / seconds[1]:.2f} times as long")


if __name__ == "__main__":
    main()
