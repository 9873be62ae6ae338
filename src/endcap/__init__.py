"""Prescriptions from data: the maths on arrays. Each name loads on first use, so importing is instant."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Forecaster",
    "ForestWeights",
    "KernelWeights",
    "LinearNewsvendor",
    "LoessWeights",
    "NeighborWeights",
    "NewsvendorPrescriber",
    "PointPrediction",
    "PricingPrescriber",
    "RecursiveKernelWeights",
    "SampleAverage",
    "ShelfPrescriber",
    "TreeWeights",
    "TwoStagePrescriber",
    "TwoStageProblem",
    "kaplan_meier",
    "prescriptiveness",
    "register_forecaster",
]

_MODULES = {
    "estimators.distance_weights": [
        "KernelWeights",
        "LoessWeights",
        "NeighborWeights",
        "RecursiveKernelWeights",
    ],
    "estimators.kaplan_meier": ["kaplan_meier"],
    "estimators.newsvendor": ["LinearNewsvendor", "NewsvendorPrescriber"],
    "estimators.scores": ["prescriptiveness"],
    "estimators.shelf": ["ShelfPrescriber"],
    "estimators.tree_weights": ["ForestWeights", "TreeWeights"],
    "estimators.two_stage": ["PricingPrescriber", "TwoStagePrescriber"],
    "estimators.two_stage_problem": ["TwoStageProblem"],
    "estimators.weighting": ["PointPrediction", "SampleAverage"],
    "forecasting.forecaster": ["Forecaster", "register_forecaster"],
}

if TYPE_CHECKING:
    from endcap.estimators.distance_weights import (
        KernelWeights,
        LoessWeights,
        NeighborWeights,
        RecursiveKernelWeights,
    )
    from endcap.estimators.kaplan_meier import kaplan_meier
    from endcap.estimators.newsvendor import LinearNewsvendor, NewsvendorPrescriber
    from endcap.estimators.scores import prescriptiveness
    from endcap.estimators.shelf import ShelfPrescriber
    from endcap.estimators.tree_weights import ForestWeights, TreeWeights
    from endcap.estimators.two_stage import PricingPrescriber, TwoStagePrescriber
    from endcap.estimators.two_stage_problem import TwoStageProblem
    from endcap.estimators.weighting import PointPrediction, SampleAverage
    from endcap.forecasting.forecaster import Forecaster, register_forecaster
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
