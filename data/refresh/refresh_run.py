"""One refresh: its workspace, its sources, and the facts that they have given so far."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from filelock import FileLock, Timeout

from endcap.data.errors import InputError
from endcap.data.refresh.film_history import latest_versions, new_versions
from endcap.data.settings import read_settings
from endcap.data.sources.base import Progress, Source, SourceContext, no_progress
from endcap.data.sources.cache import FOLDER
from endcap.data.sources.facts import Facts, Film
from endcap.data.sources.registry import read_sources, source_class
from endcap.data.sources.settings import RefreshSettings
from endcap.data.titles.parsing import parse_title
from endcap.data.workspace.access import open_workspace, store_tables

S = TypeVar("S", bound=Source)
T = TypeVar("T")

RECENT = pd.Timedelta(weeks=35)


class RefreshRun:
    def __init__(self, root: Path, dry: bool, today: date, progress: Progress) -> None:
        self.root, self.dry, self.today = root, dry, today
        self.settings = read_settings(root, "refresh", RefreshSettings)
        self.context = SourceContext(root, self.settings, dry, progress)
        self.notes = self.context.notes
        self.sources = {
            name: source_class(name)(name, settings, self.context)
            for name, settings in read_sources(root).items()
        }
        self.facts: dict[str, dict[str, Facts]] = {}

    def sources_of(self, kind: type[S]) -> list[S]:
        return [source for source in self.sources.values() if isinstance(source, kind)]

    def table(self, name: str, as_stored: bool = False) -> pd.DataFrame:
        with open_workspace(self.root) as snapshot:
            return snapshot.stored_table(name) if as_stored else snapshot.table(name)

    def store(self, name: str, rows: pd.DataFrame) -> None:
        if len(rows) and not self.dry:
            store_tables(self.root, {name: rows})

    def places(self) -> pd.DataFrame:
        """The stores' countries and subdivisions as regions of attention, where "BY" in DE is "DE-BY"."""
        stores = self.table("stores")
        country, part = stores["country"].str.upper(), stores["subdivision"].str.upper()
        whole = part.where(part.str.contains("-") | country.isna(), country + "-" + part)
        return pd.DataFrame({"country": country, "subdivision": whole})

    def films(self, served: Mapping[str, float] | None = None) -> list[Film]:
        """The items' films, newest release first. `served` says how lately a source gave each of them.

        Older releases go by that, so that a source with a quota gets through them all in the end.
        """
        stored = self.table("films")
        known = latest_versions(pd.concat([stored, new_versions(stored, dict(self.facts), self.today)]))
        items = (
            self.table("items")
            .groupby("film", as_index=False)
            .agg(shop=("title", "first"), release=("release", "max"))
        )
        films = items.merge(known, on="film", how="left")
        films["newest"] = films["release"].fillna(films["released"])
        recent = films["newest"] >= pd.Timestamp(self.today) - RECENT
        films["turn"] = films["film"].map(dict(served or {})).astype(float).fillna(0).mask(recent, -1)
        ordered = films.sort_values(["turn", "newest", "film"], ascending=[True, False, True])
        rows = ordered.astype(object).where(ordered.notna(), None).itertuples()
        return [_film(row, list(self.facts.values())) for row in rows]

    def in_parallel(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Run jobs side by side. They wait on the network, so each gets a thread whatever the cores."""
        with ThreadPoolExecutor(max(len(jobs), 1)) as pool:
            futures = [pool.submit(copy_context().run, job) for job in jobs]
            try:
                for future in as_completed(futures):
                    future.result()
            except BaseException:
                self.context.stop.set()
                raise
        return [future.result() for future in futures]

    def close(self) -> None:
        for source in self.sources.values():
            source.close()


@contextmanager
def open_refresh(
    workspace: Path, dry: bool = False, today: date | None = None, progress: Progress = no_progress
) -> Iterator[RefreshRun]:
    """Two refreshes at once would ask everything twice, and at twice the agreed rate."""
    with open_workspace(workspace) as snapshot:
        run = RefreshRun(snapshot.root, dry, today or date.today(), progress)
    with ExitStack() as stack:
        try:
            if not dry:
                stack.enter_context(FileLock(run.root / FOLDER / "refresh.lock", timeout=0))
        except Timeout:
            raise InputError(f"Another refresh of {workspace} is running. Wait until it ends.") from None
        stack.callback(run.close)
        yield run


def _film(row: Any, given: list[dict[str, Facts]]) -> Film:
    shop = parse_title(row.shop or "")
    links = {site: page for facts in given for site, page in facts.get(row.film, {}).get("links", {}).items()}
    year = row.released.year if row.released else shop.year
    return Film(row.film, row.title or shop.title, year, row.type, links)
