"""Giving items their films."""

from collections import defaultdict
from functools import partial
from typing import Any

import pandas as pd

from endcap.data.refresh.film_history import latest_versions
from endcap.data.refresh.refresh_run import RefreshRun
from endcap.data.sources.kinds import TitleSource
from endcap.data.titles.matching import Candidate, FilmIndex, Match, rank_candidates
from endcap.data.titles.parsing import ShopTitle, name_key, parse_title
from endcap.data.writing import write_table

REVIEW = "film-review.csv"
REVIEW_COLUMNS = ["item", "title", "candidate", "candidate_title", "candidate_year", "confidence"]
# A match among the known films must be this sure to spare a search, which might find a remake.
SURE = 0.96

Found = dict[str, list[Candidate]]
Ranked = dict[str, list[Match]]


def match_titles(run: RefreshRun) -> None:
    """Store the confident matches, and list the rest for review."""
    index, sources = FilmIndex(latest_versions(run.table("films"))), run.sources_of(TitleSource)
    items = _unmatched_items(run) if index or sources else []
    shops = {row.item: parse_title(row.title) for row in items}
    ranked = _rank(run, items, shops, index, sources)
    sure = {item for item, matches in ranked.items() if _confidence(matches) >= run.settings.min_confidence}
    if run.dry:
        open_titles = {name_key(shop.title) for item, shop in shops.items() if item not in ranked}
        run.context.expected_films = len(open_titles) + len({ranked[item][0].candidate.film for item in sure})
        return
    decided = [row for row in items if row.item in ranked]
    rows = [_match_row(row, shops[row.item], ranked[row.item], row.item in sure) for row in decided]
    run.store("film_matches", pd.DataFrame(rows))
    if decided or not items:
        _write_review(run, [row for row in items if row.item not in sure], ranked)


def _rank(
    run: RefreshRun,
    items: list[Any],
    shops: dict[str, ShopTitle],
    index: FilmIndex,
    sources: list[TitleSource],
) -> Ranked:
    """Each item's candidates. An item that needs a search is left out while no search answers."""
    near = {item: index.near(shop) for item, shop in shops.items()}
    ranked = {row.item: rank_candidates(shops[row.item], row.release, near[row.item]) for row in items}
    # Nothing but a search can rule out a remake of a title that has no date, or that was in doubt before.
    doubted = set(run.table("film_matches")["item"])
    dated = {row.item for row in items if row.release or shops[row.item].year} - doubted
    settled = {item for item in dated if _confidence(ranked[item]) >= SURE}
    unsure = [row for row in items if sources and row.item not in settled]
    found = _search(run, sources, [name for row in unsure for name in shops[row.item].queries])
    for row in unsure:
        shop = shops[row.item]
        if all(name in found for name in shop.queries):
            candidates = near[row.item] + [candidate for name in shop.queries for candidate in found[name]]
            ranked[row.item] = rank_candidates(shop, row.release, candidates, searched=True)
        else:
            del ranked[row.item]
    return ranked


def _unmatched_items(run: RefreshRun) -> list[Any]:
    """Items without the user's own film, or a match that still holds. The newest release comes first."""
    items, matches = run.table("items", as_stored=True), run.table("film_matches")
    held = matches[matches["film"].notna() & (matches["confidence"] >= run.settings.min_confidence)]
    titles = dict(zip(held["item"], held.get("title", [None] * len(held)), strict=True))
    items = items[items["film"].isna() & items["title"].notna()].sort_values("release", ascending=False)
    items = items[["item", "title", "release"]].astype(object).where(items.notna(), None)
    return [row for row in items.itertuples() if titles.get(row.item) != row.title]


def _search(run: RefreshRun, sources: list[TitleSource], titles: list[str]) -> Found:
    found: Found = defaultdict(list)
    distinct = list(dict.fromkeys(titles))
    for answers in run.in_parallel([partial(source.search_all, distinct) for source in sources if titles]):
        for title, candidates in answers.items():
            found[title] += candidates
    return dict(found)


def _confidence(matches: list[Match]) -> float:
    return matches[0].confidence if matches else 0.0


def _match_row(item: Any, shop: ShopTitle, matches: list[Match], sure: bool) -> dict[str, Any]:
    film = matches[0].candidate.film if sure else None
    read = {"name": shop.title, "year": shop.year, "medium": shop.medium, "season": shop.season}
    return {"item": item.item, "film": film, "confidence": _confidence(matches), "title": item.title, **read}


def _write_review(run: RefreshRun, items: list[Any], ranked: Ranked) -> None:
    path = run.root / REVIEW
    if not items:
        path.unlink(missing_ok=True)
        return
    rows = []
    for row in items:
        best: list[tuple[Any, ...]] = [
            (m.candidate.film, m.candidate.title, m.candidate.year, round(m.confidence, 2))
            for m in ranked.get(row.item, [])[:3]
        ]
        rows += [(row.item, row.title, *cells) for cells in best or [(None,) * 4]]
    write_table(pd.DataFrame(rows, columns=REVIEW_COLUMNS), path)
    run.notes.append(
        f"Items without a sure film: {len(items):,}. Their candidates are in {path}, and none is used. "
        "Put the right id in the `film` column of your items file, and ingest it."
    )
