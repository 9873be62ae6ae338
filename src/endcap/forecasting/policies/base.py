"""What a policy is."""

from dataclasses import dataclass

from endcap.forecasting.base import Model


@dataclass(frozen=True)
class Policy:
    """It orders from one `output` of its `model`. Policies with the same model share its work."""

    name: str
    description: str
    model: Model
    output: str = "demand"
