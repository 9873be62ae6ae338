"""A backtest's report says what was tested, once, in its real unit."""

import pandas as pd
import pytest

from endcap.cli.results import show_results
from tests.browsers import PHONE, fits_its_width
from tests.evaluation.test_replay import ITEMS, replay
from tests.shops import make_workspace, monday, steady_sales

pytestmark = pytest.mark.slow

DEMAND = steady_sales({"fast": 20, "slow": 2}, stores="abc", weeks=24)


def open_report(page, folder):
    page.set_viewport_size(PHONE)
    page.goto((folder / "out/report.html").as_uri())
    assert fits_its_width(page)
    return page.inner_text("main").partition("A second test")[0]


def test_report_with_losing_stores_and_lost_demand(tmp_path, browser_page):
    sales = DEMAND.assign(stock=20, sales=DEMAND["sales"].clip(upper=20))
    # The tool knows the sales of two stores in advance, and leaves the third empty.
    tool = sales.assign(target=sales["sales"] * (sales["store"] != "b")).drop(columns=["sales", "stock"])
    tool.to_csv(tmp_path / "tool.csv", index=False)
    workspace = make_workspace(tmp_path, sales=sales, items=ITEMS)
    summary, _ = replay(workspace, page=True, targets={"tool": tmp_path / "tool.csv"})
    page, top = browser_page, open_report(browser_page, tmp_path)

    found = summary["replay"]
    share = f"{found['against']['tool']['profit']['share']:.1%}"
    assert page.inner_text("h1") == f"endcap would have earned {share} more than tool, which may be chance"
    assert "Sure" not in top and share not in page.inner_text("#recorded")
    ours, theirs = (found["policies"][name]["stock"] for name in ("endcap", "tool"))
    assert f"of the sales of tool from {ours / theirs - 1:.0%} more stock" in page.inner_text("#recorded")

    stores = pd.read_csv(tmp_path / "out/by-store.csv", index_col="store")
    for name, own in found["policies"].items():
        for figure in ("sales", "stock", "profit"):
            assert stores[f"replay_{figure}_{name}"].sum() == pytest.approx(own[figure], abs=0.01)
    late = sales[(sales["week"] >= monday(18)) & (sales["store"] == "a")]
    earned = (late["sales"] * late["item"].map({"fast": 2, "slow": 3})).sum()
    assert "ahead in 1 store, level in 0 and behind in 2" in page.inner_text("#replayed-stores")
    rows = [row.split("\t") for row in page.locator("#replayed-stores tr:has(td)").all_inner_texts()]
    assert rows[-1][0] == "b" and {row[0]: row[2] for row in rows}["a"] == str(earned)
    assert all(row[3].startswith("\N{MINUS SIGN}") for row in rows[:2])

    low, high = found["policies"]["endcap"]["won_back"]["units_range"]
    assert 0 < low < high and f"won back {low:.0f} to {high:.0f} units" in page.inner_text("#estimated")
    low, high = summary["lost_demand"]["share_range"]
    assert f"{low:.1%} to {high:.1%} of demand" in page.inner_text("main") and page.is_visible("#lost")


def test_report_claims_no_money_sell_outs_or_chances_that_it_could_not_see(
    tmp_path, browser_page, capsys, monkeypatch
):
    monkeypatch.setattr("endcap.evaluation.calibration.ENOUGH_ROWS", 30)
    workspace = make_workspace(tmp_path, sales=DEMAND)
    summary, _ = replay(workspace, page=True)
    top = open_report(browser_page, tmp_path)
    show_results(summary, workspace)
    for text in (top, " ".join(capsys.readouterr().out.split())):
        assert "net units than the best cover rule" in text and "no stock or sold_out column" in text
        assert not any(word in text for word in ("earned", "rofit", "Margin", "show no sell-out"))
    assert "against the best cover rule" in browser_page.inner_text("#replayed-stores")
    assert len(summary["calibration"]["groups"]) == 1
    verdict = browser_page.inner_text("#came-true")
    assert "one group alone" in verdict and "Yes" not in verdict
