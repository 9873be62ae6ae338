"""Prescriptions from data: the maths on arrays. Each name loads on first use, so importing is instant."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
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
]

_MODULES = {
    "_distance_weights": ["KernelWeights", "LoessWeights", "NeighborWeights", "RecursiveKernelWeights"],
    "_kaplan_meier": ["kaplan_meier"],
    "_newsvendor": ["LinearNewsvendor", "NewsvendorPrescriber"],
    "_scores": ["prescriptiveness"],
    "_shelf": ["ShelfPrescriber"],
    "_tree_weights": ["ForestWeights", "TreeWeights"],
    "_two_stage": ["PricingPrescriber", "TwoStagePrescriber"],
    "_two_stage_problem": ["TwoStageProblem"],
    "_weighting": ["PointPrediction", "SampleAverage"],
}

if TYPE_CHECKING:
    from endcap._distance_weights import KernelWeights, LoessWeights, NeighborWeights, RecursiveKernelWeights
    from endcap._kaplan_meier import kaplan_meier
    from endcap._newsvendor import LinearNewsvendor, NewsvendorPrescriber
    from endcap._scores import prescriptiveness
    from endcap._shelf import ShelfPrescriber
    from endcap._tree_weights import ForestWeights, TreeWeights
    from endcap._two_stage import PricingPrescriber, TwoStagePrescriber
    from endcap._two_stage_problem import TwoStageProblem
    from endcap._weighting import PointPrediction, SampleAverage
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
