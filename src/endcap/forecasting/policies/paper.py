"""The policies that read the paper's forests."""

from endcap.forecasting.paper import forests
from endcap.forecasting.policies.base import Policy

_MODEL = forests.ForestModel()
PAPER = Policy(
    "paper",
    "Forest weights and Kaplan-Meier, as Bertsimas and Kallus describe them.",
    _MODEL,
    forests.CORRECTED,
)
UNCORRECTED = Policy(
    "paper_uncorrected", "The paper's forests, taking sales for demand.", _MODEL, forests.UNCORRECTED
)
POINT = Policy("point", "The shelf in proportion to the forests' mean forecasts.", _MODEL, forests.MEAN)
