"""Gathering films' facts and scores."""

import math
from collections.abc import Callable
from functools import partial

from endcap.data.film_history import latest_versions, new_versions
from endcap.data.sources import imdb, imdb_datasets, omdb, rotten_tomatoes, wikidata
from endcap.data.sources.facts import IMDB_ID, Facts, Film
from endcap.tasks.refresh.visit import Visit
from endcap.tasks.running import step


@step(retries=0)
def gather_facts(visit: Visit) -> None:
    """Ask the sources that know a film by its IMDb id."""
    webs, variable = visit.webs, visit.sources.omdb.key_variable
    jobs = {
        "imdb": partial(_ask_films, visit, "imdb", lambda film: imdb.fetch_facts(webs["imdb"], film.film)),
        "omdb": partial(
            _ask_films, visit, "omdb", lambda film: omdb.fetch_facts(webs["omdb"], variable, film.film)
        ),
        "imdb_datasets": partial(_read_datasets, visit),
        "wikidata": partial(_ask_wikidata, visit),
    }
    chosen = [job for name, job in jobs.items() if name in visit.sources.on]
    odd = [film for film in visit.table("items")["film"].dropna().unique() if not IMDB_ID.fullmatch(film)]
    if chosen and odd:
        visit.notes.append(
            f"Films not looked up for want of an IMDb id (tt and digits): {len(odd):,}, such as {odd[0]}."
        )
    visit.together(chosen)


@step(retries=0)
def gather_scores(visit: Visit) -> None:
    """Rotten Tomatoes knows a film by its name and year, so it comes after the other sources."""
    source = "rotten_tomatoes"

    def ask(film: Film) -> Facts | None:
        entry = visit.links.get(film.film)
        return rotten_tomatoes.fetch_facts(visit.webs[source], film, entry.tomatoes if entry else None)

    if source in visit.webs:
        _ask_films(visit, source, ask, cost=2, by_id=False)


@step(retries=0)
def store_facts(visit: Visit) -> None:
    visit.store("films", new_versions(visit.table("films"), visit.facts, visit.today))


def _queue(visit: Visit, source: str, by_id: bool = True) -> dict[str, Film]:
    latest = latest_versions(visit.table("films"))
    served = latest.loc[latest["sources"].str.contains(f"{source}:", na=False), "film"]
    films = visit.films(dict.fromkeys(served, 1.0))
    return {film.film: film for film in films if not by_id or IMDB_ID.fullmatch(film.film)}


def _ask_films(
    visit: Visit, source: str, ask: Callable[[Film], Facts | None], cost: int = 1, by_id: bool = True
) -> None:
    answers = visit.ask_each(source, "film facts", _queue(visit, source, by_id), ask, cost)
    visit.tallies[source].planned += cost * visit.expected_films
    _keep(visit, source, {film: facts for film, facts in answers.items() if facts}, len(answers))


def _read_datasets(visit: Visit) -> None:
    films = list(_queue(visit, "imdb_datasets"))
    read = partial(imdb_datasets.read_facts, visit.datasets)
    answers = visit.ask_each(
        "imdb_datasets", "film facts", {"films": films} if films and not visit.dry else {}, read
    )
    _keep(visit, "imdb_datasets", answers.get("films") or {}, len(films) * len(answers))


def _ask_wikidata(visit: Visit) -> None:
    # The batches go by the items' own dates alone, so that a second run asks the same questions.
    releases = (
        visit.table("items").groupby("film")["release"].max().sort_values(ascending=False, kind="stable")
    )
    films, size = [film for film in releases.index if IMDB_ID.fullmatch(film)], wikidata.BATCH
    batches = {films[at]: films[at : at + size] for at in range(0, len(films), size)}
    answers = visit.ask_each(
        "wikidata", "film facts", batches, partial(wikidata.fetch_entries, visit.webs["wikidata"])
    )
    visit.tallies["wikidata"].planned += math.ceil(visit.expected_films / size)
    visit.links = {film: entry for entries in answers.values() for film, entry in (entries or {}).items()}
    facts = {film: entry.facts for film, entry in visit.links.items() if entry.facts}
    _keep(visit, "wikidata", facts, sum(len(batches[first]) for first in answers))


def _keep(visit: Visit, source: str, facts: dict[str, Facts], answered: int) -> None:
    visit.facts[source] = facts
    visit.count(source, len(facts), answered)
