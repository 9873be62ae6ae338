import pytest
from playwright.sync_api import expect

from tests.browsers import PHONE, fits_its_width


@pytest.mark.slow
def test_pages_offer_each_role_what_it_may_do(shop, visit):
    shop.run()
    for role, fields, buttons in [("viewer", 0, 0), ("planner", 6, 0), ("approver", 6, 1)]:
        page = visit(shop.workspace, f"/weeks/{shop.day(0)}#view=lines", role=role, viewport=PHONE)
        expect(page.locator("#list .row")).to_have_count(6)
        expect(page.locator("#list input")).to_have_count(fields)
        assert fits_its_width(page)
        page.locator("#status .button").press("Enter")
        expect(page.locator("h1")).to_contain_text("Approve the orders")
        expect(page.locator("#approve")).to_have_count(buttons)
        assert fits_its_width(page)
