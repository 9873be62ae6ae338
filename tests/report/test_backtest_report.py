import numpy as np
import pandas as pd
import pytest

from endcap.allocation.shelves import apportion, fill_shelves
from endcap.data.ingest import ingest_files
from endcap.data.simulator.files import write_market
from endcap.data.simulator.market import Market, first_day, name_store, true_curves
from endcap.data.workspace.access import open_workspace
from endcap.distributions.curves import Curves
from endcap.evaluation.lost_demand import HiddenDemand
from endcap.evaluation.scoring import Decided, write_scores

TITLE = "<img src=x> $5 & $6 東京"
FIGURES = "policies sources stores gain weeks fit importance calibration lost cycles facts courses"
# The texts of each figure that reach beyond it, and how many marks have the colour of data.
INSPECT = """figures => figures.map(figure => {
    const svg = [...figure.querySelectorAll("svg")].find(each => each.checkVisibility());
    const frame = svg.getBoundingClientRect();
    const cut = [...svg.querySelectorAll("text")].filter(text => {
        const box = text.getBoundingClientRect();
        return box.left < frame.left - 1 || box.right > frame.right + 1
            || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    });
    const marks = svg.querySelectorAll("[style*='#0b63b6'], [style*='#1f77b4']");
    const scale = frame.width / svg.viewBox.baseVal.width;
    const fits = frame.right <= innerWidth && frame.height > 50 && frame.height < innerHeight && scale > 0.85;
    return {id: figure.id, cut: cut.map(text => text.textContent), marks: marks.length, fits};
})"""


def decide_from_truth(folder, weeks, stores):
    """A backtest whose main policy knows the true distribution, so that no forest need be grown."""
    market = Market(weeks=weeks + 1)
    files = write_market(market, folder, stores)
    pd.read_csv(files.items).assign(title=lambda items: TITLE + items["title"]).to_csv(
        files.items, index=False
    )
    tables = {name: getattr(files, name) for name in ("sales", "stores", "items", "films", "attention")}
    ingest_files(folder / "ws", **tables)
    rows = market.truth(range(stores)).sort_values(["week", "store", "item"])
    rows["last_sales"] = rows.groupby(["store", "item"])["sales"].shift()
    release = pd.Series(first_day(market.films.release[market.discs.film]), market.items)
    rows["shelf_week"] = ((rows["week"] - rows["item"].map(release)).dt.days // 7 + 1).clip(upper=36)
    rows["capacity"] = rows["store"].map(
        {name_store(n): market.store(n).capacity // 4 for n in range(stores)}
    )
    rows = rows[rows["week"] > first_day(0)].reset_index(drop=True)
    starts = rows.drop_duplicates(["week", "store"])
    shelves, capacity = np.append(starts.index, len(rows)), starts["capacity"].to_numpy()
    curves = true_curves(rows["mean"])
    target, sold_out = fill_shelves(curves, shelves, capacity), rows["demand"] >= rows["stock"]
    with open_workspace(folder / "ws") as snapshot:
        rows.drop(columns="demand").assign(
            week=snapshot.calendar.week_of(rows["week"]),
            open=True,
            sold_out=sold_out,
            known=rows["stock"] > 0,
            margin=np.nan,
            target_endcap=target,
            target_perfect=fill_shelves(Curves.certain(rows["sales"]), shelves, capacity),
            target_recent=apportion(rows["last_sales"].fillna(10).to_numpy(), shelves, capacity),
            target_saa=apportion(rows["shelf_week"].to_numpy() ** -1.0, shelves, capacity),
            target_without_films=apportion(rows["mean"].to_numpy(), shelves, capacity),
            target_larger=fill_shelves(curves, shelves, capacity * 11 // 10),
            expected_sales=curves.expected_sales(rows["stock"]),
            sell_out_chance=curves.at_least(np.maximum(target, 1)),
            **HiddenDemand.of(
                curves, rows.assign(open=True, estimate=np.nan, sold_out=sold_out, known=rows["stock"] > 0)
            ).total(len(rows)),
        ).to_parquet(folder / "weeks.parquet")
        return Decided(
            snapshot=snapshot,
            weeks=[folder / "weeks.parquet"],
            policies=("endcap", "recent", "saa", "perfect"),
            main="endcap",
            ablated=("films",),
            importance={"Film facts": 0.3, TITLE * 3: 0.1},
            notes=[TITLE],
            record={"digest": "0" * 64, "settings": {"capacity_fraction": 0.25}, "seed": 0, "version": "1"},
            demand=files.demand,
        )


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    decided = decide_from_truth(folder, weeks=30, stores=8)
    return write_scores(decided, folder), folder / "report.html"


def test_true_distribution_is_calibrated_and_knows_the_lost_demand(scored):
    summary, _ = scored
    assert summary["calibration"]["true_demand"]["largest_gap"] < 0.03
    assert summary["calibration"]["largest_gap"] < 0.04
    assert summary["lost_demand"]["share"] == pytest.approx(summary["lost_demand"]["true_share"], abs=0.01)


@pytest.mark.parametrize(
    ("media", "width", "height"),
    [("screen", 1280, 900), ("screen", 390, 900), ("print", 680, 1000), ("print", 1000, 600)],
)
@pytest.mark.slow
def test_page_has_every_figure_whole(scored, browser_page, media, width, height):
    summary, report = scored
    browser_page.set_viewport_size({"width": width, "height": height})
    browser_page.emulate_media(media=media)
    browser_page.goto(report.as_uri())
    gain = summary["policies"]["endcap"]["over_recent"]["share"]
    assert f"{gain:.1%} more units than the spreadsheet rule" in browser_page.inner_text("h1")
    figures = browser_page.eval_on_selector_all("figure", INSPECT)
    assert [figure["id"] for figure in figures] == FIGURES.split()
    assert [figure for figure in figures if figure["cut"] or not figure["marks"] or not figure["fits"]] == []
    assert browser_page.evaluate("document.documentElement.scrollWidth") <= width
    assert browser_page.locator("img").count() == 0
    assert TITLE in browser_page.inner_text(".notice")
    assert TITLE in browser_page.text_content("#cycles")
