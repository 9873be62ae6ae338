import pytest

MARKUP = "</script><b id=injected>Amélie</b>"


def open_page(page, shop):
    page.goto((shop.folder / "orders.html").as_uri())
    page.wait_for_selector("#list > thead th")


def listed(page):
    headings = page.locator("#list > thead th").all_inner_texts()
    rows = page.eval_on_selector_all(
        "#list .row", "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )
    return [dict(zip(headings, row, strict=True)) for row in rows]


@pytest.mark.slow
def test_planner_finds_a_line_and_sees_why(make_shop, browser_page):
    page = browser_page
    shop = make_shop([20] * 11, sales=[2, 5, 9], item=list("abcd"), title=["Alpha", MARKUP, "Gamma", "Delta"])
    shop.ingest(items=f"item,release\nd,{shop.day(0)}\nc,{shop.day(-20)}\n")
    options = {"policy": "paper", "trees": 3}
    shop.run(week=shop.day(-1), **options)
    orders = shop.orders("store,item,on_hand\ns1,b,-1\n", "item,available\nc,30\n", **options)
    open_page(page, shop)

    assert "counts as zero" in page.inner_text("#warnings")
    assert page.inner_text("#total-order") == str(orders["order"].sum())
    assert page.inner_text("#sold") == str(shop.summary["review"]["sold"])
    assert {row["Item"] for row in listed(page)} == {"Gamma c"}
    assert all("Supply is short" in row["Reason"] for row in listed(page))

    page.fill("#store", "s1")
    page.fill("#item", "amelie")
    (row,), line = listed(page), orders.loc[("s1", "b")]
    assert (row["Item"], row["Order"]) == (f"{MARKUP} b", str(line["order"])) and row["Reason"].endswith(
        line["reason"]
    )
    assert page.locator("#injected").count() == 0
    page.click("#list .row")
    sales, demand = page.locator(".detail svg").all()
    assert sales.locator("g > text").all_text_contents()[-2] == row["Last sales"]
    hints = demand.locator("title").all_text_contents()
    assert sum(int(hint.split()[-1].rstrip("%")) for hint in hints) == pytest.approx(100, abs=5)

    page.fill("#item", "")
    page.click("[data-view=is_release]")
    assert [row["Item"] for row in listed(page)] == ["Delta d"]
    page.click("#list .row")
    leaned_on = page.locator(".likes tr:has(td)").all_inner_texts()
    assert leaned_on and all(text.startswith(("Alpha", MARKUP, "Gamma")) for text in leaned_on)
    page.fill("#store", "")
    page.click("[data-view=items]")
    by_item = orders["order"].groupby("item").sum()
    assert [int(row["Order"]) for row in listed(page)] == sorted(by_item, reverse=True)
    page.click("#list .row:has-text('Alpha')")
    page.click("#list th:has-text('Expected sales')")
    expected = [float(row["Expected sales"]) for row in listed(page)]
    assert len(expected) == 11 and expected == sorted(expected, reverse=True)


def test_large_network_keeps_its_most_urgent_lines_and_all_totals(shop, browser_page):
    (shop.workspace / "endcap.toml").write_text("[replenish]\npage_lines = 2\n")
    shop.run("store,item,minimum,fixed\ns2,a,2,1\n")
    open_page(browser_page, shop)
    assert "2 most urgent of 6" in browser_page.inner_text("#partial")
    assert [(row["Store"], row["Target"]) for row in listed(browser_page)] == [("s2", "1")]
    browser_page.click("[data-view=stores]")
    assert [row["Order"] for row in listed(browser_page)] == ["30", "20"]
    browser_page.click("#list .row:has-text('s2')")
    assert browser_page.inner_text("#count") == "2 of 3. This page holds only 2 of them."


@pytest.mark.slow
def test_list_keeps_its_view_and_the_focus_and_prints_a_store_whole(make_shop, browser_page):
    page, names = browser_page, [f"item {number}" for number in range(74)]
    shop = make_shop([300] * 11, sales=[3] * 74, item=names)
    orders = shop.orders()
    open_page(page, shop)
    page.click("[data-view=stores]")
    page.get_by_role("button", name="Store", exact=True).press("Enter")
    assert [row["Store"] for row in listed(page)] == [f"s{number}" for number in range(1, 12)]
    page.keyboard.press("Enter")
    assert listed(page)[0]["Store"] == "s11"
    page.get_by_role("button", name="s2", exact=True).press("Enter")
    page.locator("#more").press("Enter")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    second = listed(page)[1]["Item"].strip()
    assert page.evaluate("document.activeElement.textContent") == second
    page.reload()
    page.wait_for_selector(".detail")
    assert page.inner_text("#count") == "51\N{EN DASH}74 of 74"
    page.go_back()
    page.wait_for_selector("#more")
    page.locator("#list .row").last.scroll_into_view_if_needed()
    assert page.locator("#list > thead th").first.bounding_box()["y"] == pytest.approx(0, abs=1)

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert len(listed(page)) == 74 and not page.is_visible("#total-order")
    assert f"\t{orders.loc['s2', 'order'].sum()}\t" in page.inner_text("#list tfoot")
    page.emulate_media(media="screen")
    page.click("[data-view=items]")
    by_item = {row["Item"].strip(): int(row["Order"]) for row in listed(page)}
    assert by_item.items() <= orders.loc["s2", "order"].to_dict().items() and len(by_item) == 50


@pytest.mark.slow
def test_short_by_and_filled_are_those_of_the_selection(make_shop, browser_page):
    page, shop = browser_page, make_shop(title=["Rocky", "Rocky II", "Alien"])
    wanted, orders = shop.orders(out="free.csv")["order"], shop.orders(supply="item,available\nc,4\n")
    open_page(page, shop)
    page.click("[data-view=items]")
    for store in ("s1", "s2"):
        page.fill("#store", store)
        short = {row["Item"]: row["Short by"] for row in listed(page)}["Alien c"]
        assert int(short) == wanted[store, "c"] - orders["order"][store, "c"] > 0
    page.click("[data-view=stores]")
    page.fill("#item", "rocky")
    assert listed(page)[0]["Filled"] == f"{orders['target']['s2', 'a'] / 30:.0%}"
    page.fill("#item", "rocky ")
    assert listed(page)[0]["Filled"] == f"{orders['target']['s2'][['a', 'b']].sum() / 30:.0%}"


@pytest.mark.slow
def test_delisted_line_shows_its_sales_and_a_large_change_its_cause(make_shop, browser_page):
    shop = make_shop([60], sales=[2, 5, 9])
    shop.run("store,item,maximum\ns1,c,1\n", week=shop.day(-1))
    shop.ingest(
        items=f"item,delisted\nb,{shop.day(0)}\n", sales=f"week,store,item,sales\n{shop.day(-1)},s1,b,7\n"
    )
    shop.run("store,item,on_hand,fixed\ns1,b,4,\ns1,a,0,0\n")
    open_page(browser_page, shop)
    browser_page.click("[data-view=lines]")
    lines = {row["Item"].strip(): row for row in listed(browser_page)}
    assert lines["b"]["Last sales"] == "7"
    assert "Up from 1: a maximum decided it then." in lines["c"]["Reason"]
    assert "a fixed target decides it now" in lines["a"]["Reason"] and "Sell-out" not in lines["a"]["Reason"]
