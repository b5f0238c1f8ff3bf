"""The explanation of a fall, on the page."""

import pytest
from dashboard_support import hidden_parts, let_pass

pytestmark = pytest.mark.browser


def test_it_shows_why_the_robot_fell_until_any_page_dismisses_it(open_page, stack, expect):
    page, phone = open_page(), open_page(390, 844)
    expect(page.locator("#fall")).to_be_hidden()
    let_pass(stack, 1.0)
    stack.http.post("/v1/sim/push", json={"x": -18})
    expect(page.locator("#fall-summary")).to_be_visible()
    fall = stack.http.get("/v1/fall").json()["fall"]
    expect(page.locator("#fall-summary")).to_have_text(fall["summary"])
    expect(page.locator("#fall-evidence li")).to_have_text(fall["evidence"])
    expect(page.locator("#fall-advice code").first).to_have_text("fusedwalk bench push")
    expect(page.locator("#fall-picture canvas")).to_have_count(2)
    phone.tap("#fall-toggle")
    expect(phone.locator("#fall-summary")).to_be_visible()
    for each in (page, phone):
        assert hidden_parts(each, "#stop, #estop, #stand-up, #fall-dismiss, #fall-summary") == []

    page.click("#stand-up")
    expect(page.locator("#fall-summary")).to_be_hidden()
    page.reload()
    expect(page.locator("#fall-toggle")).to_have_text("Why it fell: push")
    phone.tap("#fall-dismiss")
    expect(page.locator("#fall")).to_be_hidden()
