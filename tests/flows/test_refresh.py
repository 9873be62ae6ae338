from contextlib import ExitStack
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from endcap import flows
from endcap.cli.main import app
from endcap.data.errors import InputError
from endcap.data.refresh.facts import gather_facts, store_facts
from endcap.data.refresh.refresh_run import open_refresh
from endcap.data.refresh.report import RefreshIncomplete
from endcap.data.workspace.access import open_workspace, store_tables
from tests import sites
from tests.sites import Film, serving, write_settings

TODAY = date.today()
FILMS = [
    Film("tt01", "The Salt Road", TODAY.year - 1, 400),
    Film("tt02", "The Salt Road", 1984, 400),
    Film("tt03", "Night Ferry", TODAY.year - 1, 90),
    Film("tt04", "Harbour", 2010, 200, kind="tvSeries"),
]
ITEMS = {
    "a": f"SALT ROAD, THE ({TODAY.year - 1}) - BR SINGLE",
    "b": "NIGHT FERRY DVD + LIVRET - EDITION FR",
    "c": "Harbour S2: Disc 1 of 7",
    "d": "=The Salt Road",
}
ADDRESSES = {"north": "Torweg 1, Berlin", "south": "Anger 2, Oberdorf"}


@pytest.fixture
def world():
    answers = {
        "imdb": sites.imdb(FILMS),
        "rotten_tomatoes": sites.rotten_tomatoes(FILMS),
        "trends": sites.trends(FILMS, {"dvd": 200}, partial=False),
        "geocoder": sites.nominatim,
    }
    with ExitStack() as stack:
        yield {name: stack.enter_context(serving(answer)) for name, answer in answers.items()}


@pytest.fixture
def workspace(tmp_path, world):
    items, stores = (
        pd.DataFrame(ITEMS.items(), columns=["item", "title"]),
        pd.DataFrame(ADDRESSES.items(), columns=["store", "address"]),
    )
    store_tables(tmp_path, {"items": items, "stores": stores})
    write_settings(tmp_path, world, trends='baselines = ["dvd"]')
    return tmp_path


def table(root, name):
    with open_workspace(root) as snapshot:
        return snapshot.table(name)


def digest(root):
    with open_workspace(root) as snapshot:
        return snapshot.digest


def requests_to(world):
    return sum(len(site.log) for site in world.values())


@pytest.mark.slow
def test_a_doubtful_title_goes_to_review_and_the_users_film_wins(workspace, world):
    write_settings(workspace, {"imdb": world["imdb"]})
    for _ in range(2):
        flows.refresh.fn(workspace)
        assert table(workspace, "items")["film"].fillna("").tolist() == ["tt01", "tt03", "tt04", ""]
    review = pd.read_csv(workspace / "film-review.csv")
    assert (review["candidate"].tolist(), review["title"][0]) == (["tt01", "tt02"], "'=The Salt Road")
    store_tables(workspace, {"items": pd.DataFrame({"item": ["a", "d"], "film": ["tt02", "tt02"]})})
    store_tables(workspace, {"items": pd.DataFrame({"item": ["b"], "title": ["Harbour Season 1"]})})
    flows.refresh.fn(workspace)
    assert table(workspace, "items")["film"].tolist() == ["tt02", "tt04", "tt04", "tt02"]
    assert not (workspace / "film-review.csv").exists()


def test_facts_go_newest_first_and_add_to_the_history(workspace, world):
    releases = pd.to_datetime(["2020-01-01", "2022-01-01", "2021-01-01"])
    items = pd.DataFrame({"item": list("abc"), "film": ["tt01", "tt03", "tt04"], "release": releases})
    store_tables(workspace, {"items": items})
    for day in (TODAY, TODAY + timedelta(days=7)):
        with open_refresh(workspace, today=day) as run:
            gather_facts(run)
            store_facts(run)
    assert world["imdb"].paths == ["/title/tt03/", "/title/tt04/", "/title/tt01/"]
    assert table(workspace, "films").groupby("as_of").size().tolist() == [3, 3]


def test_a_challenge_stops_its_own_source_alone(workspace, world):
    answer = world["imdb"].answer
    world["imdb"].answer = lambda request: (
        (202, "", {}) if request.path.startswith("/title") else answer(request)
    )
    with pytest.raises(RefreshIncomplete, match="imdb: 202 challenge"):
        flows.refresh.fn(workspace)
    assert sum(path.startswith("/title") for path in world["imdb"].paths) == 1
    films = table(workspace, "films")
    assert films["imdb_votes"].isna().all() and films["rt_user_rating"].tolist() == [64, 64]
    assert table(workspace, "attention")["region"].nunique() == 4


@pytest.mark.slow
def test_the_city_stands_in_until_the_geocoder_answers(workspace, world):
    write_settings(workspace, {})
    assert "No source is on" in flows.refresh.fn(workspace).notes[0]
    assert table(workspace, "stores")["subdivision"].fillna("").tolist() == ["DE-BE", ""]
    write_settings(workspace, {"geocoder": world["geocoder"]})
    flows.refresh.fn(workspace)
    assert table(workspace, "stores")["subdivision"].tolist() == ["DE-BE", "DE-BY"]


@pytest.mark.slow
def test_a_dry_run_sends_nothing_and_foretells_the_requests(workspace, world):
    before = digest(workspace)
    result = CliRunner().invoke(app, ["refresh", str(workspace), "--dry-run"])
    planned = sum(counts.planned for counts in flows.refresh.fn(workspace, dry_run=True).sources.values())
    assert (result.exit_code, requests_to(world), digest(workspace)) == (0, 0, before)
    assert f"About {planned} requests" in result.stdout and "forbid scraping" in result.stderr
    flows.refresh.fn(workspace)
    assert 0.5 < planned / requests_to(world) < 2
    again = flows.refresh.fn(workspace, dry_run=True).sources
    assert {name: counts.planned for name, counts in again.items()} == dict.fromkeys(world, 0)


def test_only_one_refresh_runs_at_a_time(workspace):
    with open_refresh(workspace), pytest.raises(InputError, match="Another refresh"):
        flows.refresh.fn(workspace)


@pytest.mark.slow
def test_with_every_source_down_it_exits_1_and_loses_nothing(workspace, world, prefect_server):
    flows.refresh.fn(workspace)
    store_tables(workspace, {"stores": pd.DataFrame({"store": ["new"], "address": ["Nowhere 5"]})})
    before, review = digest(workspace), (workspace / "film-review.csv").read_bytes()
    with (workspace / "endcap.toml").open("a") as settings:
        settings.write("[refresh]\nmax_age_hours = 0\n")
    for site in world.values():
        site.answer = lambda request: (503, "", {})
    result = CliRunner().invoke(app, ["refresh", str(workspace)])
    assert result.exit_code == 1
    assert all(f"{name}: server error" in result.stderr for name in world)
    assert "Every source failed" in result.stderr and "Coverage" in result.stdout
    assert (digest(workspace), (workspace / "film-review.csv").read_bytes()) == (before, review)


@pytest.mark.slow
def test_shop_titles_and_addresses_become_orders_and_91_features(tmp_path, world, prefect_server):
    weeks = pd.date_range(end=TODAY - timedelta(days=7), periods=30, freq="W-MON")
    sales = pd.MultiIndex.from_product(
        [weeks, [*ADDRESSES], [*"abc"]], names=["week", "store", "item"]
    ).to_frame()
    files = {
        "sales": sales.assign(sales=np.random.default_rng(0).poisson(4, len(sales))),
        "items": pd.DataFrame(list(ITEMS.items())[:3], columns=["item", "title"]),
        "stores": pd.DataFrame(
            {"store": list(ADDRESSES), "address": ADDRESSES.values(), "chain": ["x", "y"], "capacity": 9}
        ),
    }
    root = tmp_path / "ws"

    def run(command, *arguments):
        result = CliRunner().invoke(app, [command, str(root), *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == 0, result.stderr

    for name, frame in files.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    run("ingest", *(part for name in files for part in (f"--{name}", tmp_path / f"{name}.csv")))
    write_settings(root, world, trends='baselines = ["dvd"]')
    run("refresh")
    asked = requests_to(world)
    flows.refresh.fn(root)
    assert requests_to(world) == asked
    run("replenish", "--empty-shelves", "--trees", 5, "--out", tmp_path / "orders.csv")
    assert pd.read_csv(tmp_path / "orders.csv").groupby("store")["order"].sum().tolist() == [9, 9]
    run("export", "features", "--out", tmp_path / "features.csv")
    features = pd.read_csv(tmp_path / "features.csv").set_index(["week", "store", "item"])
    assert features.shape == (6, 91)
    assert features.notna().any().all()
