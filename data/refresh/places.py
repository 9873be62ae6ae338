"""Giving stores their country and subdivision."""

import pandas as pd

from endcap.data.refresh.refresh_run import RefreshRun
from endcap.data.sources.cities import Place, country_code, place_of_city
from endcap.data.sources.kinds import PlaceSource

GEOCODED, BY_CITY = "geocoder", "city"


def locate_stores(run: RefreshRun) -> None:
    """Ask the geocoder once for each address. Where it can't say, go by the city's name until it can."""
    stored = run.table("places")
    sources = dict(zip(stored["address"], stored.get("source", [None] * len(stored)), strict=True))
    countries = {
        address: country
        for address, country in _open_addresses(run).items()
        if sources.get(address) != GEOCODED
    }
    answers = _geocode(run, countries)
    run.context.expected_places = len(countries.keys() - sources.keys())
    rows = []
    for address, country in countries.items():
        if place := answers.get(address):
            by_city = None if place.subdivision else place_of_city(address, place.country)
            rows.append((address, place.country, (by_city or place).subdivision, GEOCODED))
        elif address not in sources and not run.dry and (place := place_of_city(address, country)):
            rows.append((address, place.country, place.subdivision, BY_CITY))
    run.store("places", pd.DataFrame(rows, columns=["address", "country", "subdivision", "source"]))
    if guessed := sum(row[-1] == BY_CITY for row in rows):
        run.notes.append(
            f"Addresses placed offline, by the name of their city or country: {guessed:,}. "
            "Check them with `endcap export WORKSPACE stores`."
        )


def _open_addresses(run: RefreshRun) -> dict[str, str | None]:
    """The addresses that the user has not placed in full, each with its country if that is given."""
    stores = run.table("stores", as_stored=True).dropna(subset="address")
    stores = stores[stores["country"].isna() | stores["subdivision"].isna()]
    countries = stores.groupby("address")["country"].first()
    return {address: None if pd.isna(name) else country_code(name) for address, name in countries.items()}


def _geocode(run: RefreshRun, countries: dict[str, str | None]) -> dict[str, Place]:
    """Each source is asked for the addresses that those before it did not place."""
    places: dict[str, Place] = {}
    for source in run.sources_of(PlaceSource):
        places |= source.locate_all({a: country for a, country in countries.items() if a not in places})
    return places
