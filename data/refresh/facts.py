"""Gathering films' facts and scores."""

from functools import partial

from endcap.data.refresh.film_history import latest_versions, new_versions
from endcap.data.refresh.refresh_run import RefreshRun
from endcap.data.sources.facts import IMDB_ID
from endcap.data.sources.kinds import FactSource


def gather_facts(run: RefreshRun, by_name: bool = False) -> None:
    """Ask the sources that know a film by its IMDb id, or else those that know it by name and year."""
    sources = [source for source in run.sources_of(FactSource) if by_name == source.BY_NAME]
    odd = [film for film in run.table("items")["film"].dropna().unique() if not IMDB_ID.fullmatch(film)]
    if sources and odd and not by_name:
        run.notes.append(
            f"Films not looked up for want of an IMDb id (tt and digits): {len(odd):,}, such as {odd[0]}."
        )
    run.in_parallel([partial(_ask, run, source) for source in sources])


def store_facts(run: RefreshRun) -> None:
    run.store("films", new_versions(run.table("films"), run.facts, run.today))


def _ask(run: RefreshRun, source: FactSource) -> None:
    latest = latest_versions(run.table("films"))
    served = latest.loc[latest["sources"].str.contains(f"{source.name}:", na=False), "film"]
    films = run.films(dict.fromkeys(served, 1.0))
    answers = source.all_facts([film for film in films if source.BY_NAME or IMDB_ID.fullmatch(film.film)])
    run.facts[source.name] = {film: facts for film, facts in answers.items() if facts}
    source.counts.add_answers(len(run.facts[source.name]), len(answers))
