"""What the page shows, at every size, and what it makes of hasty hands."""

import re

import pytest
from dashboard_support import centre, hidden_parts

pytestmark = pytest.mark.browser

WARNED = """(message) => message.faults?.push(
    { code: "slow_loop", message: "the control loop is slow", action: "warn" })"""
RAW_CODE = re.compile(r"`|/v1/|POST|undefined|null|NaN|\[object|\b(get_up|sit_down|stand_up)")
SCROLL_ALL = "for (const node of document.querySelectorAll('*')) node.scrollTop = 1e4"


@pytest.mark.parametrize("size", [(390, 844), (844, 390), (320, 568), (1000, 600)], ids=str)
def test_the_stops_and_every_message_are_in_view_on_every_tab(open_page, stack, expect, size):
    page = open_page(*size, alter=WARNED)
    page.click("#stop")
    stack.http.post("/v1/sim/push", json={"x": 15})
    expect(page.locator("#mode")).to_have_text("fallen")
    page.clock.install()  # Or the toast would go by itself.
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    page.evaluate("kick.click()")
    notices = "#notices .notice:visible"
    texts = ["is latched", "The robot fell", "loop is slow", "Fell forwards", "There is no ball"]
    expect(page.locator(notices)).to_contain_text(texts)
    for tab in page.locator(".tabs button:visible").all():
        tab.click()
        page.evaluate("scrollTo(0, 0)")
        assert hidden_parts(page, f"#stop, #estop, #mode, {notices}") == []
        page.evaluate(SCROLL_ALL)
        assert hidden_parts(page, "#stop, #estop") == []
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]


@pytest.mark.parametrize("size", [(1280, 860), (390, 844)], ids=["mouse", "touch"])
def test_a_double_click_is_one_press(open_page, stack, expect, size):
    def speed():
        return stack.http.get("/v1/parameters").json()["speed"]["max_turn"]

    def press_twice(selector):
        if size[0] > 1000:
            return page.dblclick(selector)
        page.locator(selector).scroll_into_view_if_needed()
        screen, point = page.context.new_cdp_session(page), centre(page, selector)
        now = page.evaluate("Date.now()") / 1000
        for i, kind in enumerate(["touchStart", "touchEnd"] * 2):  # However slow the machine is.
            event = {"type": kind, "touchPoints": [point], "timestamp": now + 0.06 * i}
            screen.send("Input.dispatchTouchEvent", event)
        return None

    stack.http.post("/v1/profiles/save", json={"name": "calm", "overwrite": True})
    usual = speed()
    stack.http.patch("/v1/parameters", json={"speed.max_turn": 0.75}).raise_for_status()
    page = open_page(*size)
    press_twice("#march")
    stack.wait_for_mode("walking")
    page.click(".tabs button:visible >> text=Parameters")
    page.click("#profiles summary")
    press_twice("#profile-list >> text=Load")
    stack.wait(lambda: speed() == usual, "the profile")
    page.press("#profile-list >> text=Load", "Enter")  # Nor does a slow repeat lose the undo.
    expect(page.locator("#messages")).to_contain_text("That changed no parameter")
    press_twice("text=Undo")
    stack.wait(lambda: speed() == 0.75, "the undo")

    remove = "#profile-list button >> nth=1"
    press_twice(remove)
    expect(page.locator(remove)).to_have_text("Sure?")
    page.focus("#profile-name")
    page.focus(remove)
    for _ in range(3):  # A held key.
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    expect(page.locator(remove)).to_have_text("Sure?")
    assert stack.http.get("/v1/profiles").json()["profiles"] == ["calm"]
    page.keyboard.press("Enter")
    expect(page.locator("#profile-list li")).to_have_count(0)


def test_how_a_goal_a_kick_and_a_fall_ended_stays_on_the_page(open_page, stack, expect):
    page = open_page(alter=WARNED)
    page.clock.install()
    messages = page.locator("#messages")
    page.click("#sides >> text=Skills")
    page.fill("#goal-x", "0.5")
    page.click("#goto")
    expect(messages).to_contain_text(re.compile(r"Reached the goal, \d cm and \d° off"))
    page.click("#goto")
    expect(messages).to_contain_text("there already")

    page.click("#place-ball")
    stack.wait_for_state(lambda state: state["truth"]["ball"])
    page.click("#kick")
    expect(messages).to_contain_text("Kicked the ball")
    stack.http.post("/v1/sim/ball", json={"x": 9, "y": 9})
    stack.http.post("/v1/gait/kick", json={"x": 0.4, "y": 0.1, "ttl": 60})  # A program's.
    expect(messages).to_contain_text("Kicked, and missed the ball")

    page.fill("#goal-x", "500")
    page.click("#goto")
    expect(page.locator("#task")).to_contain_text("Walking to a pose")
    page.fill("#strength", "12")
    page.click("#dial", position={"x": 5, "y": 48})  # From its left.
    page.click("#stand-up")
    expect(page.locator("#mode")).to_have_text("standing")
    page.clock.fast_forward("10:00")
    results = ["ended early. The robot fell.", re.compile("Fell .*, after a push of 12.0 N·s")]
    expect(messages.locator("p")).to_contain_text(results)
    page.get_by_role("button", name="Dismiss", exact=True).first.click()
    expect(messages.locator("p")).to_have_count(1)


def test_the_keys_drive_after_enter_in_a_field(open_page, stack):
    page = open_page()
    for tab, field, text in (("Skills", "#goal-x", "500"), ("Parameters", "#search", "turn")):
        page.click(f"#sides >> text={tab}")
        page.fill(field, text)
        page.press(field, "Enter")
        if field == "#goal-x":
            stack.wait_for_state(lambda state: state["task"] == "goto")
        page.keyboard.down("q")
        stack.wait_for_state(lambda state: state["task"] == "velocity")
        page.keyboard.up("q")
        stack.wait_for_mode("standing")


def test_after_a_reload_the_page_shows_the_robot_as_it_is(open_page, stack, expect):
    page = open_page()
    page.click("#lift")
    page.click("#stop")
    stack.wait_for_state(lambda state: state["mode"] == "lifted" and state["stop_latched"])
    page.click("#estop")  # Now the mode no longer tells that it is held.
    stack.wait_for_mode("estop")
    page.reload()
    expect(page.locator("#mode")).to_have_text("E-stop")
    for button in ("#lift", "#stop"):
        expect(page.locator(button)).to_have_attribute("aria-pressed", "true")
    page.click("#lift")
    expect(page.locator("#lift")).to_have_attribute("aria-pressed", "false")
    stack.wait_for_state(lambda state: state["truth"]["z"] < 0.3)


def test_no_code_is_shown_as_text(open_page, stack, expect):
    page = open_page()
    stack.http.post("/v1/sim/push", json={"x": 15})
    expect(page.locator("#mode")).to_have_text("fallen")
    page.click("#march")
    expect(page.locator("#messages")).to_contain_text("The robot has fallen")
    page.click("#sides >> text=Health")
    expect(page.locator("#faults")).to_contain_text("The robot fell")
    page.click("#get-up")
    expect(page.locator("#task")).to_have_text("Playing “Get up”")
    assert RAW_CODE.findall(page.text_content("body")) == []

    wording = {
        "a fault has cleared (targets_missing)": "A fault has cleared (targets missing).",
        "no state; /v1/health shows why": "No state; the Health tab shows why.",
        "lift it (in simulation, POST /v1/sim/reset), then enable it": "Lift it, then enable it.",
        "it sits; POST /v1/enable or `fusedwalk enable` stands it up": "It sits.",
        "play `get_up`, or sit_down.": "Play “Get up”, or “Sit down”.",
        "left_knee is hot; see motions/get_up.toml": "left_knee is hot; see motions/get_up.toml.",
    }
    script = "async (texts) => texts.map((await import('./static/js/messages.js')).inWords)"
    assert page.evaluate(script, list(wording)) == list(wording.values())


def test_it_says_how_old_a_planners_plans_are(open_page, expect):
    page = open_page(alter='(message) => { if ("plan_age" in message) message.plan_age = 0.04; }')
    expect(page.locator("#task")).to_contain_text("plans are 40 ms old")
