"""Cutting planes against HiGHS on the extensive form, for shipments: python benchmarks/two_stage.py"""

import importlib
import sys
import time
from pathlib import Path

import numpy as np

import endcap

ROWS, QUERIES = 4096, 10


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "examples"))
    shipments = importlib.import_module("shipments")
    rng, problem = np.random.default_rng(0), shipments.shipment_problem()
    features, queries = shipments.draw_features(ROWS, rng), shipments.draw_features(QUERIES, rng)
    demand = shipments.draw_demand(features, rng)
    for scenarios in (64, 1024):
        model = endcap.TwoStagePrescriber(problem, endcap.NeighborWeights(scenarios)).fit(features, demand)
        model.prescribe(queries[:1])  # Load the compiled code before timing.
        nearest = model.weights_.weights(queries).indices
        results = []
        for tol in (model.tol, 0):
            start = time.process_time()
            decisions = model.set_params(tol=tol).prescribe(queries)
            seconds = time.process_time() - start
            results.append(
                (seconds, problem.cost(decisions.repeat(scenarios, axis=0), demand[nearest]).mean())
            )
        (fast, cost), (plain, least) = results
        print(
            f"{scenarios} scenarios: {1000 * fast / QUERIES:.0f} ms a query, "
            f"{fast / plain:.2f} of the extensive form's time, cost higher by {cost / least - 1:.0e}"
        )


if __name__ == "__main__":
    main()
