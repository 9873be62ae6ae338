"""The holidays around a row's week."""

from endcap.features.families.base import BOOSTED, FeatureColumns, KeyFamily, RowKeys


def _holidays(keys: RowKeys) -> FeatureColumns:
    table = keys.context.holidays
    calendar, week = table.store_calendar[keys.store], keys.week - table.begin
    shifts = {"last_week": -1, "this_week": 0, "next_week": 1}
    return {
        f"{name}_{when}": counts[calendar, week + shift].clip(max=3)
        for name, counts in (("holidays", table.days), ("moving_feasts", table.moving))
        for when, shift in shifts.items()
    }


HOLIDAYS = KeyFamily(
    name="holidays",
    label="Holidays",
    describe=_holidays,
    has_data=lambda known: bool(known.context.holidays.days.any()),
    sets=(BOOSTED,),
    weekly=True,
)
