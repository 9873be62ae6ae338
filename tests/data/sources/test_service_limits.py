"""What the services do beyond a plain answer: pages, slow queries, refusals of one title, rate limits."""

import re
import time
from datetime import date

import pandas as pd
import pytest

from endcap.data.refresh.facts import gather_facts
from endcap.data.refresh.refresh_run import open_refresh
from endcap.data.sources import omdb, wikipedia
from endcap.data.titles.matching import rank_candidates
from endcap.data.titles.parsing import parse_title
from endcap.data.workspace.access import store_tables
from tests.sites import serving, write_settings


def wikidata_rows(request):
    films = re.findall(r"tt\d+", request.query["query"])
    return {"results": {"bindings": [{"imdb": {"value": f}, "title": {"value": f"Film {f}"}} for f in films]}}


def facts_from(root, name, answer, films):
    ids = [f"tt{number}" for number in range(films)]
    store_tables(root, {"items": pd.DataFrame({"item": ids, "film": ids})})
    with serving(answer) as site:
        write_settings(root, {name: site})
        with open_refresh(root) as run:
            gather_facts(run)
    return run.facts[name], run.sources[name].counts


@pytest.mark.slow
def test_a_wikidata_reply_that_takes_30_seconds_is_used(tmp_path):
    facts, counts = facts_from(tmp_path, "wikidata", lambda r: time.sleep(30) or wikidata_rows(r), 1)
    assert (facts["tt0"]["title"], counts.faults) == ("Film tt0", {})


@pytest.mark.slow
def test_a_film_that_fails_a_wikidata_query_is_left_out_of_its_batch(tmp_path):
    def answer(request):
        return (500, "", {}) if '"tt29"' in request.query["query"] else wikidata_rows(request)

    facts, counts = facts_from(tmp_path, "wikidata", answer, 30)
    assert (len(facts), counts.faults, counts.stopped) == (29, {"server error": 1}, False)


@pytest.mark.parametrize(("status", "asked"), [(400, 9), (500, 4)])
def test_refused_titles_do_not_stop_a_source_but_an_outage_does(tmp_path, status, asked):
    _, counts = facts_from(tmp_path, "imdb", lambda request: (status, "", {}), 9)
    assert counts.faults.total() == asked


@pytest.mark.parametrize(("contact", "pause"), [("", 6.5), ("the shop", 6.5), ("shop@example.com", 1)])
def test_wikimedia_is_asked_under_ten_times_a_minute_without_a_contact(tmp_path, contact, pause):
    store_tables(tmp_path, {"items": pd.DataFrame({"item": ["a"]})})
    (tmp_path / "endcap.toml").write_text(
        f'[refresh]\ncontact = "{contact}"\n[sources]\nwikidata.enabled = true\nwikipedia.enabled = true'
    )
    with open_refresh(tmp_path, dry=True) as run:
        paced = [(source.web.settings.seconds_between, bool(source.terms)) for source in run.sources.values()]
    assert paced == [(pause, pause > 1)] * 2


def test_a_country_gets_a_language_that_is_read_there():
    assert wikipedia.languages_of(["SG", "ZA", "LU", "AT"]) == {
        "SG": "en",
        "ZA": "en",
        "LU": "fr",
        "AT": "de",
    }


def hit(number, title, year=2001):
    return {"imdbID": f"tt{number}", "Title": title, "Year": str(year), "Type": "movie"}


def test_omdb_is_read_to_the_last_page(connect, monkeypatch):
    monkeypatch.setenv("KEY", "abc123")
    hits = [hit(number, f"Salt Road {number}") for number in range(23)]

    def answer(request):
        page = int(request.query.get("page", 1))
        return {"Search": hits[10 * page - 10 : 10 * page], "totalResults": "23", "Response": "True"}

    site, web = connect(answer)
    assert (len(omdb.search_titles(web, "KEY", "Salt Road")), len(site.log)) == (23, 3)


@pytest.mark.parametrize(("release", "sure"), [(date(2019, 9, 3), True), (date(2026, 1, 5), False)])
def test_omdbs_one_film_for_a_short_title_is_taken_only_if_its_date_fits(connect, monkeypatch, release, sure):
    monkeypatch.setenv("KEY", "abc123")
    too_many = {"Response": "False", "Error": "Too many results."}
    _, web = connect(lambda request: hit(7, "Ma", 2019) if request.query.get("t") == "Ma" else too_many)
    [match] = rank_candidates(parse_title("Ma"), release, omdb.search_titles(web, "KEY", "Ma"), searched=True)
    assert (match.candidate.film, match.confidence >= 0.8) == ("tt7", sure)
