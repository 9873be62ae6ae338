"""The default policy."""

from endcap.forecasting.default.model import DefaultModel
from endcap.forecasting.policies.base import Policy

ENDCAP = Policy("endcap", "What replenish orders by default.", DefaultModel())
