"""The policies that come with endcap, and their forecasts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from endcap.distributions.demand import Demand
from endcap.features.rows import FeatureRows
from endcap.forecasting.adjusting import adjust_demand, adjust_paths
from endcap.forecasting.base import Model, Trained
from endcap.forecasting.paths import DemandPaths
from endcap.forecasting.policies import default, paper, recent, saa
from endcap.forecasting.policies.base import Policy

POLICIES = {
    policy.name: policy
    for policy in (
        default.ENDCAP,
        paper.PAPER,
        paper.UNCORRECTED,
        paper.POINT,
        recent.RECENT,
        saa.SAA,
    )
}


def without_source(policy: Policy, source: str) -> Policy:
    return replace(policy, name=f"without_{source}", model=replace(policy.model, without=source))


def models_of(policies: Iterable[Policy]) -> list[Model]:
    return list(dict.fromkeys(policy.model for policy in policies))


def forecast_demand(
    policies: Sequence[Policy], trained: Trained, rows: FeatureRows, week: int
) -> dict[str, Demand]:
    """Each policy's demand for the rows, which are all of `week`."""
    found: dict[str, Demand] = {}
    for model in models_of(policies):
        own = [policy for policy in policies if policy.model == model]
        outputs = model.predict(trained[model], rows, week, [policy.output for policy in own])
        found |= {policy.name: adjust_demand(outputs[policy.output], rows) for policy in own}
    return found


def forecast_paths(policy: Policy, trained: Trained, partition: int, week: int) -> DemandPaths:
    """The run's span of weeks as the decision for `week` sees them, for every line that may sell in it."""
    files = trained[policy.model]
    rows = files.training.panel.rows_in_span(partition, week)
    return adjust_paths(policy.model.predict_paths(files, rows, week, policy.output), rows)
