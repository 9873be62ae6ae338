import pandas as pd
import pytest

from endcap import flows
from tests.browsers import PHONE, fits_its_width, visit  # noqa: F401
from tests.shops import make_workspace, monday, steady_sales


@pytest.mark.slow
def test_each_weeks_figure_and_the_number_to_make_are_read_and_exported_on_a_phone(tmp_path, visit):  # noqa: F811
    items = {"item": ["new"], "title": ["A rather long title for a new release"], "like": ["fast"]}
    sales = steady_sales({"fast": 20, "=slow": 2}, stores="ab", weeks=24)
    workspace = make_workspace(tmp_path, sales=sales, items=items | {"release": [monday(25)]})
    out = flows.forecast.fn(workspace, out=tmp_path / "forecast.csv", weeks=10, trees=4, threads=1)
    weeks, (release,) = pd.read_csv(out), pd.read_csv(tmp_path / "forecast-releases.csv").to_dict("records")
    page = visit(workspace, "/reports/forecast/page", viewport=PHONE)

    def download(text):
        with page.expect_download() as loading:
            page.get_by_text(text).press("Enter")
        return pd.read_csv(loading.value.path())

    make = page.locator("#releases td.chosen")
    assert make.inner_text() == str(release["make"]) and release["make"] == release["q90"] > release["mean"]
    assert sum(make.bounding_box()[side] for side in ("x", "width")) <= PHONE["width"]
    assert download("Download the releases").to_dict("records") == [release]

    chart, fast = page.locator(".fan", has_text="fast"), weeks[weeks["item"] == "fast"]
    chart.get_by_text("Week by week").click()
    shown = [row.split("\t")[:3] for row in chart.locator("tr:has(td)").all_inner_texts()]
    assert [(week, likely) for week, _, likely in shown] == [
        (row.week, f"{row.q05} to {row.q95}") for row in fast.itertuples()
    ]
    assert [int(mean) for _, mean, _ in shown] == pytest.approx(fast["mean"].tolist(), abs=0.51)
    assert fits_its_width(page)
    exported = download("Download these charts' weeks")
    assert set(exported["item"]) == {"fast", "new", "'=slow"}
    assert exported.query("item == 'fast'")["q95"].tolist() == fast["q95"].tolist()
    total = weeks.groupby("week")["mean"].sum()
    assert download("Download these weeks")["mean"].tolist() == pytest.approx(total.tolist(), abs=0.05)
