"""Gathering search attention: from the first source that is on, and from the next where it fails."""

import re
from datetime import date, timedelta

import pandas as pd

from endcap.data.refresh.attention_scale import add_attention
from endcap.data.refresh.refresh_run import RefreshRun
from endcap.data.sources.errors import UNLIKE_SCALE, SourceError
from endcap.data.sources.kinds import (
    AttentionSource,
    FactSource,
    PlaceSource,
    RegionAttention,
    TitleSource,
    Window,
)

# Four years. Trends gives weeks only for spans between nine months and five years.
WEEKS = 209


def gather_attention(run: RefreshRun) -> None:
    sources = run.sources_of(AttentionSource)
    if not sources:
        return
    last_weeks = run.table("attention").groupby("film")["week"].max()
    films = [film for film in run.films(last_weeks.map(pd.Timestamp.toordinal).to_dict()) if film.title]
    regions, window = _regions(run), finished_weeks(run.today)
    needed = True
    for source in sources:
        if needed:
            _store(run, source, source.attention(films, regions, window))
            needed = bool(source.counts.faults)
        elif not isinstance(source, TitleSource | FactSource | PlaceSource):
            del run.sources[source.name]  # It was not asked, so it has no row in the report.


def finished_weeks(today: date) -> Window:
    """From a Sunday to the last Saturday before today."""
    saturday = today - timedelta(days=(today.weekday() - 6) % 7 + 1)
    return saturday - timedelta(weeks=WEEKS, days=-1), saturday


def _regions(run: RefreshRun) -> list[str]:
    """The world, and then the stores' countries and subdivisions, those with the most stores first."""
    stores, levels = run.places(), run.settings.regions
    regions = ["world"] if "world" in levels else []
    for level, form in (("country", r"[A-Z]{2}"), ("subdivision", r"[A-Z]{2}-\w{1,3}")):
        names = list(stores[level].value_counts().index) if level in levels else []
        regions += [name for name in names if re.fullmatch(form, name)]
        if odd := [name for name in names if name not in regions]:
            run.notes.append(
                f'No attention is gathered for the {level} "{odd[0]}". Use ISO codes, such as DE and DE-BY.'
            )
    return regions


def _store(run: RefreshRun, source: AttentionSource, regions: dict[str, RegionAttention]) -> None:
    regions = {region: measured for region, measured in regions.items() if measured.films}
    if run.dry or not regions:
        return
    added = add_attention(run.root, source.unit, regions, alike=source.REGIONS_SHARE_SCALE)
    if added.converted and added.rows:
        run.notes.append(
            f"{source.name}: the attention table is on another scale, so the new weeks were converted to "
            f"it, by the films and weeks that both cover ({', '.join(added.converted)})."
        )
    if added.ingested_since:
        run.notes.append(
            "Attention was ingested after the last refresh. "
            "Your figures must be on the scale of `endcap export WORKSPACE attention`."
        )
    for region in added.refused:
        detail = (
            "the attention table is on another scale, and shares no film and weeks to convert by. "
            "Nothing was added. Ingest a few recent weeks for films in range, or turn this source off"
        )
        source.counts.add_fault(SourceError(UNLIKE_SCALE, detail), region)
