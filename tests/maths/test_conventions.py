"""The library behaves as scikit-learn's users expect."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import endcap

FOREST = endcap.ForestWeights(3, min_samples_leaf=5)
BUYING = endcap.TwoStageProblem(
    first_cost=[1], second_cost=[4], first_matrix=[[1]], second_matrix=[[1]], demand_matrix=[[1]], sold=[1]
)


@pytest.mark.parametrize(
    "estimator",
    [
        endcap.NeighborWeights(),
        endcap.KernelWeights(),
        endcap.RecursiveKernelWeights("tricubic"),
        endcap.LoessWeights(),
        endcap.TreeWeights(),
        FOREST,
        endcap.SampleAverage(),
        endcap.PointPrediction(DecisionTreeRegressor(random_state=0)),
        endcap.NewsvendorPrescriber(FOREST),
        endcap.LinearNewsvendor(),
        endcap.ShelfPrescriber(FOREST),
        endcap.TwoStagePrescriber(BUYING, endcap.SampleAverage(), tol=0),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
@pytest.mark.slow
def test_passes_scikit_learns_checks(estimator):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some queries have no training row")
        results = check_estimator(estimator, on_skip=None, on_fail=None)
        check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
    assert [(each["check_name"], each["exception"]) for each in results if each["status"] == "failed"] == []


def test_grid_search_tunes_the_weights_inside_a_pipeline():
    rng = np.random.default_rng(0)
    days = pd.DataFrame({"day": rng.choice(["Mon", "Sat"], 120)})
    demand = rng.poisson(np.where(days["day"] == "Sat", 30, 5))
    for prescriber in (endcap.NewsvendorPrescriber, endcap.ShelfPrescriber):
        pipeline = make_pipeline(OneHotEncoder(sparse_output=False), prescriber(endcap.NeighborWeights()))
        name = f"{pipeline.steps[-1][0]}__weights__n_neighbors"
        assert GridSearchCV(pipeline, {name: [80, 20]}, cv=3).fit(days, demand).best_params_ == {name: 20}


def test_pricing_clones_and_scales_the_price_with_the_features():
    weights = make_pipeline(StandardScaler(), endcap.NeighborWeights(1))
    model = clone(endcap.PricingPrescriber(BUYING, weights, prices=[2, 3]))
    model.fit(pd.DataFrame({"heat": [0, 1]}), pd.Series([5, 4]), price=pd.Series([2, 3]))
    assert model.weights_[0].mean_.tolist() == [0.5, 2.5]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(pd.DataFrame({"rain": [0]}))


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (endcap.NeighborWeights(0), "n_neighbors must be None or a whole number above 0, not 0"),
        (endcap.NeighborWeights(9), "Lower it"),
        (endcap.KernelWeights("gauss"), "kernel must be 'naive' or"),
        (endcap.RecursiveKernelWeights(bandwidth=-1), "bandwidth must be"),
        (endcap.ForestWeights(max_samples=1.5), "max_samples must be"),
        (endcap.NewsvendorPrescriber(underage=0), "underage must be"),
        (endcap.NewsvendorPrescriber(overage=[1, 2]), "one overage cost"),
        (endcap.ShelfPrescriber(DecisionTreeRegressor()), "weights must be"),
        (endcap.TwoStagePrescriber(None), "problem must be"),
    ],
)
def test_bad_parameter_is_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit([[0], [1]], [1, 2])


@pytest.mark.slow
def test_import_is_light_and_the_library_loads_no_prefect():
    code = """
import sys, endcap
assert "numpy" not in sys.modules
from endcap import *
assert not {"prefect", "endcap.data"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


DAYS = pd.date_range("2026-01-05", periods=3)
NUMBERS = [[0], [1], [2]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.DataFrame({"day": DAYS}), "'day' of \\w+ holds dates"),
        (pd.DataFrame({"heat": [1, 2, 3], "day": DAYS.tz_localize("UTC")}), "'day' of \\w+ holds dates"),
        (pd.DataFrame({"day": pd.Categorical(DAYS)}), "holds dates"),
        (pd.DataFrame({"day": DAYS.to_period("W")}), "holds dates"),
        (DAYS.to_numpy()[:, None], "holds dates"),
        ((DAYS - DAYS[0]).to_numpy()[:, None], "holds dates"),
        ([[day] for day in DAYS.date], "holds dates"),
        (sparse.csr_array(NUMBERS), "is sparse"),
        (pd.DataFrame(NUMBERS).astype("Sparse[int]"), "is sparse"),
    ],
)
def test_dates_and_sparse_input_are_refused_with_a_value_error(given, message):
    average = endcap.SampleAverage()
    prescribers = [endcap.NewsvendorPrescriber(average), endcap.ShelfPrescriber(average)]
    for model in [
        average,
        endcap.LinearNewsvendor(),
        endcap.TwoStagePrescriber(BUYING, average),
        *prescribers,
    ]:
        fitted = clone(model).fit(NUMBERS, [1, 2, 3])
        for call, arguments in [
            (model.fit, (given, [1, 2, 3])),
            (model.fit, (NUMBERS, given)),
            (fitted.predict, (given,)),
            (fitted.score, (NUMBERS, given)),
        ]:
            with pytest.raises(ValueError, match=message):
                call(*arguments)
    with pytest.raises(ValueError, match=r"dates|sparse"):
        endcap.prescriptiveness(given, 2, 0)
    with pytest.raises(ValueError, match=r"dates|sparse"):
        endcap.kaplan_meier([1, 0, 0], given, [0, 0, 0])
