from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from endcap.data.refresh.attention import finished_weeks, gather_attention
from endcap.data.refresh.refresh_run import open_refresh
from endcap.data.workspace.access import store_tables
from tests import sites
from tests.sites import Film, serving, true_searches, write_settings

TODAY = date(2026, 3, 4)
FILMS = [Film(f"tt{at}", f"Film {at}", 2024, size) for at, size in enumerate([300, 3, 3000, 40, 11, 950])]
BASELINES = {"dvd": 500, "wikipedia": 9000, "imdb": 2000, "hitchcock": 90, "truffaut": 30, "mizoguchi": 9}


def add_films(root, films):
    items = pd.DataFrame(
        {"item": [f.id for f in films], "film": [f.id for f in films], "title": [f.title for f in films]}
    )
    store_tables(root, {"items": items})


def gather(root, today=TODAY):
    with open_refresh(root, today=today) as run:
        gather_attention(run)
    return run


def scales(run, films, region="world", since="2000"):
    """Each film's stored attention over its true searches."""
    rows = run.table("attention").query("region == @region and week >= @since")
    found = []
    for film in films:
        series = rows[rows["film"] == film.id].set_index("week")["attention"]
        found.append(series.sum() / true_searches(film.searches, film.title, series.index).sum())
    return np.array(found)


@pytest.mark.parametrize("baselines", [BASELINES, {"dvd": 500}])
def test_films_a_thousand_times_apart_keep_their_ratios(tmp_path, baselines):
    add_films(tmp_path, FILMS)
    store_tables(tmp_path, {"stores": pd.DataFrame({"store": ["s"], "country": ["DE"]})})
    with serving(sites.trends(FILMS, baselines)) as site:
        write_settings(tmp_path, {"trends": site})
        run = gather(tmp_path)
        asked = len(site.log)
        gather(tmp_path)
    # The site has twice the searches for films in any region but the world.
    found = np.concatenate([scales(run, FILMS), scales(run, FILMS, "DE") / 2])
    assert found.max() / found.min() < 1.1
    assert len(site.log) == asked
    weeks = run.table("attention")["week"]
    assert (set(weeks.dt.day_name()), weeks.nunique(), weeks.max()) == (
        {"Sunday"},
        208,
        pd.Timestamp("2026-02-15"),
    )


def test_a_short_subdivision_takes_its_country_and_a_name_is_noted(tmp_path):
    add_films(tmp_path, FILMS[:1])
    stores = pd.DataFrame({"store": ["s", "t"], "country": "DE", "subdivision": ["by", "Saxony"]})
    store_tables(tmp_path, {"stores": stores})
    with serving(sites.trends(FILMS, BASELINES)) as site:
        write_settings(tmp_path, {"trends": site}, trends='baselines = ["dvd"]')
        run = gather(tmp_path)
    assert set(run.table("attention")["region"]) == {"world", "DE", "DE-BY"}
    assert "DE-SAXONY" in run.notes[0]


def test_a_later_refresh_keeps_the_scale_and_the_past_though_the_baseline_soars(tmp_path):
    def boost(term, weeks):
        return np.where((weeks > "2026-03-01") & (term == "dvd"), 3, 1)

    add_films(tmp_path, FILMS[:1])
    with serving(sites.trends(FILMS, BASELINES, boost)) as site:
        write_settings(tmp_path, {"trends": site})
        before = gather(tmp_path).table("attention")
        add_films(tmp_path, FILMS[3:4])
        run = gather(tmp_path, TODAY + timedelta(weeks=40))
    assert len(run.table("attention").merge(before)) == len(before)
    assert scales(run, [FILMS[0], FILMS[3]], since="2026-03-01") == pytest.approx(100 / 500, rel=0.1)


def test_a_film_too_small_to_measure_is_named_and_not_stored_as_zero(tmp_path):
    films = [FILMS[0], Film("tt9", "Speck", 2024, 0.01)]
    add_films(tmp_path, films)
    with serving(sites.trends(films, BASELINES)) as site:
        write_settings(tmp_path, {"trends": site})
        run = gather(tmp_path)
        asked = len(site.log)
        assert gather(tmp_path).notes == run.notes and len(site.log) == asked
    assert set(run.table("attention")["film"]) == {"tt0"}
    assert '"Speck" in world' in run.notes[0]


def test_a_run_stopped_by_429_resumes_without_asking_twice(tmp_path):
    add_films(tmp_path, FILMS)
    answer = sites.trends(FILMS, BASELINES)
    with serving(lambda request: (429, "", {}) if len(site.log) == 9 else answer(request)) as site:
        write_settings(tmp_path, {"trends": site})
        assert list(gather(tmp_path).sources["trends"].counts.faults) == ["429 too many requests"]
        run = gather(tmp_path)
    series = [request.query["req"] for request in site.log if request.path.endswith("multiline")]
    assert len(series) == len(set(series)) and run.table("attention")["film"].nunique() == len(FILMS)


def test_wikipedia_stands_in_for_trends_on_its_scale(tmp_path):
    films = [FILMS[0], FILMS[5]]
    add_films(tmp_path, films[:1])
    with serving(sites.trends(films, BASELINES)) as trends, serving(sites.wikipedia(films)) as wikipedia:
        write_settings(tmp_path, {"trends": trends, "wikipedia": wikipedia})
        gather(tmp_path)
        assert wikipedia.log == []
        trends.answer = lambda request: (429, "", {})
        add_films(tmp_path, films[1:])
        run = gather(tmp_path, TODAY + timedelta(weeks=5))
    assert scales(run, films, since="2026-03-01") == pytest.approx(100 / 500, rel=0.1)
    assert any("converted" in note for note in run.notes)


@pytest.mark.parametrize(("film", "rows"), [("tt0", 207), ("another", 100)])
def test_the_users_attention_sets_the_scale_or_nothing_is_added(tmp_path, film, rows):
    add_films(tmp_path, FILMS[:1])
    sundays = pd.date_range("2024-01-07", periods=100, freq="7D")
    mine = {"week": sundays + pd.Timedelta(days=1), "attention": 7 * true_searches(300, "Film 0", sundays)}
    store_tables(tmp_path, {"attention": pd.DataFrame(mine).assign(film=film, region="world")})
    with serving(sites.trends(FILMS, BASELINES)) as site:
        write_settings(tmp_path, {"trends": site})
        run = gather(tmp_path)
    assert len(run.table("attention")) == rows
    if film == "tt0":
        assert scales(run, FILMS[:1], since="2026-01-01") == pytest.approx(7, rel=0.1)
    else:
        assert list(run.sources["trends"].counts.faults) == ["unlike scale"]


@pytest.mark.parametrize(
    ("day", "saturday"), [(7, date(2026, 2, 28)), (8, date(2026, 3, 7)), (9, date(2026, 3, 7))]
)
def test_the_window_ends_with_the_last_finished_week(day, saturday):
    assert finished_weeks(date(2026, 3, day)) == (saturday - timedelta(days=209 * 7 - 1), saturday)


def add_stores(root, subdivisions):
    stores = {"store": subdivisions, "country": [s[:2] for s in subdivisions], "subdivision": subdivisions}
    store_tables(root, {"stores": pd.DataFrame(stores)})


@pytest.mark.slow
def test_stores_in_france_poland_and_ireland_get_attention_for_every_film(tmp_path):
    known = {"", "FR", "PL", "IE", "FR-J", "FR-V", "PL-MZ", "IE-D", "PL-12"}
    unknown = ["FR-NAQ", "FR-OCC", "FR-GES", "FR-BRE", "IE-M"]
    films = [Film(f"tt{at}", f"Film {at}", 2024, 200 + 9 * at) for at in range(18)]  # More than one round.
    add_films(tmp_path, films)
    add_stores(tmp_path, [*unknown, "FR-IDF", "FR-ARA", "PL-14", "PL-12", "IE-L"])
    with serving(sites.trends(films, BASELINES, refuses=lambda item: item["geo"] not in known)) as site:
        write_settings(tmp_path, {"trends": site}, trends='baselines = ["dvd"]')
        run = gather(tmp_path)
        asked = len(site.log)
        assert gather(tmp_path).notes == run.notes and len(site.log) == asked
    regions = ["world", "FR", "PL", "IE", "FR-IDF", "FR-ARA", "PL-14", "PL-12", "IE-L"]
    assert run.table("attention").groupby("region")["film"].nunique().to_dict() == dict.fromkeys(regions, 18)
    assert not run.sources["trends"].counts.faults
    assert all(region in run.notes[0] for region in unknown)


def test_a_title_that_trends_refuses_costs_no_other_film_its_attention(tmp_path):
    films = [Film(f"tt{at}", f"Film {at}", 2024, 300) for at in range(3)]
    add_films(tmp_path, films)
    add_stores(tmp_path, ["DE-BY", "DE-BE", "AT-9"])
    with serving(sites.trends(films, BASELINES, refuses=lambda item: item["keyword"] == "Film 0")) as site:
        write_settings(tmp_path, {"trends": site}, trends='baselines = ["dvd"]')
        run = gather(tmp_path)
    assert run.table("attention").groupby("film")["region"].nunique().to_dict() == {"tt1": 6, "tt2": 6}
    counts = run.sources["trends"].counts
    assert (counts.faults, counts.stopped) == ({"bad request": 1}, False)
    assert "Film 0" in counts.examples["bad request"]


def test_the_cookie_page_is_not_asked_for_when_robots_txt_closes_it(tmp_path):
    add_films(tmp_path, FILMS[:1])
    with serving(sites.trends(FILMS, BASELINES)) as site:
        site.robots = "User-agent: *\nDisallow: /explore?"
        write_settings(tmp_path, {"trends": site})
        counts = gather(tmp_path).sources["trends"].counts
    assert site.paths == ["/api/explore"]
    assert "robots.txt closes" in counts.examples["429 too many requests"]


@pytest.mark.parametrize("has_articles", [True, False])
def test_wikipedia_counts_the_article_and_not_its_redirect(tmp_path, has_articles):
    add_films(tmp_path, [Film("tt0", "Film 0 (2024)", 2024)])
    with serving(sites.wikipedia(FILMS, has_articles=has_articles)) as site:
        write_settings(tmp_path, {"wikipedia": site})
        run = gather(tmp_path)
    assert scales(run, FILMS[:1]) == pytest.approx(7000, rel=0.05)


def test_a_late_saturday_is_noted_and_the_next_refresh_adds_its_week(tmp_path):
    add_films(tmp_path, FILMS[:1])
    with serving(sites.wikipedia(FILMS, late_days=1)) as site:
        write_settings(tmp_path, {"wikipedia": site})
        early = gather(tmp_path)
        assert early.table("attention")["week"].max() == pd.Timestamp("2026-02-15")
        site.answer = sites.wikipedia(FILMS)
        later = gather(tmp_path)
    assert later.table("attention")["week"].max() == pd.Timestamp("2026-02-22")
    assert ["week to 2026-02-28" in " ".join(run.notes) for run in (early, later)] == [True, False]
