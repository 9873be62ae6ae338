"""The default policy."""

from endcap.forecasting.boosted import BoostedModel
from endcap.forecasting.policies.base import Policy

ENDCAP = Policy("endcap", "What replenish orders by default.", BoostedModel())
