"""The one registry from which `forecast`, `replenish` and `backtest` take their model."""

from importlib.metadata import entry_points

from endcap.data.errors import InputError
from endcap.data.reading import read_table
from endcap.data.settings import ModelSettings
from endcap.data.table_sources import TableSource, parse_source
from endcap.data.workspace.plans import digest_rows
from endcap.data.workspace.snapshot import Snapshot
from endcap.forecasting.chronos import Chronos
from endcap.forecasting.forecaster import FORECASTERS, register_forecaster
from endcap.forecasting.given_models import ForecasterModel, TableModel
from endcap.forecasting.given_table import FORECAST, GivenForecast
from endcap.forecasting.policies import POLICIES
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.policies.default import ENDCAP

ENTRY_POINTS = "endcap.forecasters"
# A backtest's own contenders.
RESERVED = ("perfect", "cover", "actual", "larger")
FORECASTERS.setdefault("chronos", Chronos)


def find_policy(name: str, *others: str) -> Policy:
    """`others` are further names to suggest, which the caller handles itself."""
    if taken := FORECASTERS.keys() & {*POLICIES, *RESERVED}:
        raise InputError(f'The name "{min(taken)}" is taken. Register your forecaster under another.')
    if name in POLICIES:
        return POLICIES[name]
    installed = entry_points(group=ENTRY_POINTS)
    if name not in FORECASTERS and name in installed.names:
        register_forecaster(name, installed[name].load())
    if name not in FORECASTERS:
        names = ", ".join(dict.fromkeys([*POLICIES, *FORECASTERS, *sorted(installed.names), *others]))
        raise InputError(f'"{name}" is not a policy or model that can be used here. Use one of: {names}.')
    return Policy(
        name, f"Orders from the forecaster {name}.", ForecasterModel(name=name, make=FORECASTERS[name])
    )


def choose_policy(
    snapshot: Snapshot, model: ModelSettings, table: TableSource | None = None, policy: str = ENDCAP.name
) -> Policy:
    """The one that a live run asks for: by a table of forecasts, by a `policy`, or by the model's name."""
    if table is None and model.forecast:
        table = model.forecast if "://" in model.forecast else snapshot.root / model.forecast
    names = {model.name, policy} - {ENDCAP.name}
    if len(names) + (table is not None) > 1:
        raise InputError("--model, --policy and --forecast each choose the forecast. Give only one of them.")
    if table is None:
        return find_policy(names.pop() if names else ENDCAP.name)
    rows, source = read_table(table, FORECAST, snapshot.root)[0], parse_source(table).name
    given = GivenForecast.of(rows, snapshot.calendar, source)
    stores = [store for partition in snapshot.partitions for store in snapshot.stores_of(partition)]
    if len(unknown := rows["store"][~rows["store"].isin(stores)]):
        raise InputError(
            f'{source}, row {unknown.index[0]}: the workspace has no store called "{unknown.iloc[0]}". '
            "Spell it as the sales do, or add it to the stores."
        )
    if snapshot.last_week is not None and not (given.week >= snapshot.last_week).any():
        last = snapshot.calendar.label(snapshot.last_week)
        raise InputError(f"{source} ends before the sales do, in the week of {last}. Give a newer forecast.")
    return Policy(
        ENDCAP.name, ENDCAP.description, TableModel(digest=digest_rows(rows), rows=rows, table=given)
    )
