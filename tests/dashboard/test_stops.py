"""A stop always gets through, and holds against a program until it is released on purpose."""

import pytest
from browser_support import two_tabs
from dashboard_support import NO_DRAWING, centre, let_pass, stays_stopped, throughout

pytestmark = pytest.mark.browser

AS_IF_REAL = "(message) => { if (message.result?.simulated) message.result.simulated = false; }"


def stop(page, stack):
    page.click("#stop")
    stack.wait_for_state(lambda state: state["stop_latched"] and state["mode"] == "standing")


def shove_over(stack):
    stack.http.post("/v1/sim/push", json={"x": 15})
    stack.wait_for_mode("fallen")


def pick_up(stack):
    shove_over(stack)
    stack.http.post("/v1/sim/lift", json={"height": 0.01})
    stack.wait_for_state(lambda state: abs(state["fused_pitch"]) + abs(state["fused_roll"]) < 0.1)


def sit_down(stack):
    stack.http.post("/v1/motions/play", json={"name": "sit_down"}).raise_for_status()
    stack.wait_for_mode("sitting")


@pytest.mark.parametrize(
    ("bring_down", "button"),
    [
        (shove_over, "Stand it up"),
        (shove_over, "Get up"),
        (sit_down, "Stand up"),
        (pick_up, "Enable"),
    ],
)
def test_a_stopped_robot_stands_up_still_stopped(open_page, stack, program, bring_down, button):
    page = open_page(alter=AS_IF_REAL if button == "Enable" else None)
    stop(page, stack)
    with throughout(stack, "stop_latched", True):
        bring_down(stack)
        page.get_by_role("button", name=button, exact=True).dblclick()
        stack.wait_for_mode("standing", "lifted")  # Put down before it has risen, it would fall.
        stack.http.post("/v1/sim/lift", json={"height": 0})
        stack.wait_for_mode("standing")
    page.click("#release")
    stack.wait_for_mode("walking")


def test_only_its_own_button_clears_an_emergency_stop(open_page, stack, program, expect):
    page = open_page()
    stop(page, stack)
    page.click("#estop")
    stack.wait_for_state(lambda state: state["mode"] == "estop" and state["truth"]["z"] < 0.3)
    with throughout(stack, "stop_latched", True):
        with throughout(stack, "mode", "estop"):
            expect(page.locator("#banner button:visible")).to_have_text(
                ["Release", "Clear emergency stop"]
            )
            page.click("#reset")
            stack.wait_for_state(lambda state: state["truth"]["z"] > 0.3)
            page.click("#sides >> text=Skills")
            page.get_by_role("button", name="Play get_up", exact=True).click()
            expect(page.locator("#messages")).to_contain_text("The emergency stop is latched")
        page.dblclick("#clear-estop")
        stack.wait_for_mode("standing")


def test_a_button_does_not_clear_an_emergency_stop_that_came_after_it(open_page, stack):
    """The page is kept from seeing the stop, as if another's had come a moment ago."""
    page = open_page(alter="(message) => { if (message.mode) message.mode = 'sitting'; }")
    stack.http.post("/v1/estop")
    stack.http.post("/v1/sim/reset")  # Upright, an enable would be accepted.
    stack.wait_for_mode("estop")
    with throughout(stack, "mode", "estop"):
        page.click("#rise")
        page.evaluate("for (const id of ['clear-estop', 'estop']) window[id].click()")
        page.click("#place")
        stack.wait_for_state(lambda state: state["truth"]["floor_step"])


def test_a_stop_right_after_a_release_leaves_no_gap(open_page, stack, program):
    page = open_page()
    stop(page, stack)
    page.wait_for_selector("#release")
    with throughout(stack, "stop_latched", True):
        page.evaluate("for (const id of ['release', 'stop']) document.getElementById(id).click()")


@pytest.mark.parametrize("button", ["#stop", "#estop"])
def test_a_second_finger_stops_while_the_first_holds_the_stick(open_page, stack, button):
    page = open_page(390, 844)
    screen = page.context.new_cdp_session(page)

    def touch(kind, *fingers):
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    thumb, finger = centre(page, "#stick") | {"id": 0}, centre(page, button) | {"id": 1}
    thumb["y"] -= 25
    touch("touchStart", thumb)
    stack.wait_for_state(lambda state: state["command"]["vx"] > 0)
    touch("touchStart", thumb, finger)
    touch("touchEnd", finger)
    if button == "#estop":
        stack.wait_for_mode("estop")
        return
    stack.wait_for_state(lambda state: state["stop_latched"])
    page.wait_for_selector("#release")
    stack.http.post("/v1/gait/release")
    touch("touchMove", thumb | {"y": thumb["y"] - 10})
    stays_stopped(stack)  # Though the stick is still held.


@pytest.mark.parametrize("reload", [False, True])
def test_a_stop_in_an_outage_is_sent_when_it_ends(open_page, stack, program, expect, reload):
    page = open_page()
    page.context.set_offline(True)
    expect(page.locator("#mode")).to_have_text("offline")
    page.click("#stop")
    expect(page.locator("#unconfirmed:visible")).to_contain_text("The stop is not confirmed")
    expect(page.locator("#connection:visible")).to_contain_text("No connection")
    assert let_pass(stack, 0.5)["mode"] == "walking"
    if reload:
        page.goto("about:blank")
    page.context.set_offline(False)
    if reload:
        page.goto(stack.url)
    expect(page.locator("#banner p:visible")).to_contain_text(["The stop is latched"])
    expect(page.locator("#unconfirmed")).to_be_hidden()
    stays_stopped(stack)


def test_another_tab_ends_the_walk_and_the_goal(browser, stack, tmp_path):
    with two_tabs(browser, tmp_path) as (other, page):

        def wait_for(script):
            stack.wait(lambda: page.evaluate(script), script)

        def hold_key(repeat=False):
            page.send("Input.dispatchKeyEvent", type="keyDown", code="KeyW", autoRepeat=repeat)

        def set_goal():
            page.evaluate("window['goal-x'].value = 500; goto.click()")

        page.send("Page.enable")
        page.send("Page.addScriptToEvaluateOnNewDocument", source=NO_DRAWING)
        page.send("Page.navigate", url=stack.url)
        wait_for("document.querySelector('#motions li') !== null")
        for start in (set_goal, hold_key):
            start()
            stack.wait_for_mode("walking")
            other.send("Page.bringToFront")
            wait_for("document.hidden")
            stays_stopped(stack)
            page.send("Page.bringToFront")
            wait_for("!document.hidden && mode.textContent === 'standing'")
        hold_key(repeat=True)
        stays_stopped(stack)
