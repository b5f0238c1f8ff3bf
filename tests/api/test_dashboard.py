"""The dashboard in real Chromium, against the real stack. The robot's names are full of markup."""

import json
import os
import re
import shutil
import signal
from xml.sax.saxutils import escape

import msgspec
import numpy as np
import pytest
from browser_support import chromium
from dashboard_support import (
    PATIENCE,
    SLOW_MESSAGES,
    centre_of_the_ball,
    check_poses,
    forgive,
    let_pass,
    picture,
    stays_stopped,
    tap,
)
from PIL import ImageChops
from stack_support import Stack, wait_until

from fusedwalk_api.geometry import measure
from fusedwalk_common.robot import PRESETS, load_robot

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)></b>"
TOKEN = "t0ken&="


@pytest.fixture(scope="module")
def robot_folder(tmp_path_factory):
    folder = shutil.copytree(PRESETS / "igus", tmp_path_factory.mktemp("robot") / "robot")
    model, robot = folder / "model.xml", folder / "robot.toml"
    model.write_text(model.read_text().replace('"neck_yaw"', f'"{escape(MARKUP)}"'))
    text = re.sub(r'(?m)^name = ".*"', f'name = "{MARKUP}"', robot.read_text())
    robot.write_text(text.replace("neck_yaw", f'"{MARKUP}"'))
    return folder


@pytest.fixture(scope="module")
def stack(tmp_path_factory, robot_folder):
    # In lockstep, a browser that takes both cores only slows the robot down.
    flags = ("--clock", "lockstep", "--robot", robot_folder)
    with Stack(tmp_path_factory.mktemp("dashboard"), *flags, token=TOKEN) as stack:
        yield stack


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    return expect


@pytest.fixture(scope="module")
def session(browser, stack, expect):
    """A page that was asked for the token, and a list of all that has gone wrong in it."""
    page = browser.new_page(viewport={"width": 1100, "height": 860}, locale="en-US")
    page.set_default_timeout(PATIENCE)
    problems = []
    page.on("console", lambda note: note.type == "error" and problems.append(note.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: problems.append(dialog.message) or dialog.dismiss())
    for event in ("request", "websocket"):
        own = (f"{stack.url}/", f"ws://127.0.0.1:{stack.port}/", "data:")
        page.on(event, lambda it, own=own: it.url.startswith(own) or problems.append(it.url))
    page.goto(stack.url)
    for token, question in (("wrong", "Enter the token"), (TOKEN, "was refused")):
        expect(page.locator("#token-form:visible")).to_contain_text(question)
        page.fill("#token", token)
        page.press("#token", "Enter")
    expect(page.locator("#disturb")).to_be_visible()
    forgive(problems, r"401|Authentication failed")
    return page, problems


@pytest.fixture
def page(session, stack, expect):
    page, problems = session
    stack.http.post("/v1/parameters/reset")
    for _ in range(3):  # The page sends a stop by two ways, and the second may come late.
        stack.http.post("/v1/sim/reset")
        stack.http.post("/v1/enable")
        let_pass(stack, 0.2)
        state = stack.wait_for_mode("standing", "estop")
        if state["mode"] == "standing" and not state["stop_latched"]:
            break
    expect(page.locator("#mode")).to_have_text("standing")
    page.evaluate("document.activeElement.blur()")
    page.locator(".dismiss").evaluate_all("(buttons) => buttons.forEach((one) => one.click())")
    yield page
    found, problems[:] = list(problems), []
    assert found == []


def test_keys_drive_the_robot_and_the_page_shows_it_move(page, stack, expect):
    before = picture(page, "#view")
    assert (np.asarray(before).min(axis=2) > 170).sum() > 1500  # The robot's white shell.
    page.keyboard.down("w")
    stack.wait_for_state(lambda state: state["truth"]["x"] > 0.6)
    expect(page.locator("#mode")).to_have_text("walking")
    page.keyboard.up("w")
    stays_stopped(stack)
    expect(page.locator("#step")).to_have_text(str(stack.state()["step"]))
    changed = np.asarray(ImageChops.difference(before, picture(page, "#view"))).max(axis=2) > 12
    assert changed.mean() > 0.02


def test_the_view_poses_the_robot_as_mujoco_does(page, stack, robot_folder, tmp_path):
    served = stack.http.get("/v1/robot/geometry").json()["bodies"]
    check_poses(page, load_robot(robot_folder), served)
    # Here one hinge has no servo, and linkages move it.
    folder = shutil.copytree(PRESETS / "igus", tmp_path / "linked")
    text = (folder / "robot.toml").read_text()
    text = re.sub(r"\[joints.head_pitch\][^\[]*", "", text)
    follows = "follows = { left_knee_pitch = -0.5, neck_yaw = 2.0 }\noffset = 0.3\n"
    (folder / "robot.toml").write_text(f"{text}\n[linked.head_pitch]\n{follows}")
    linked = load_robot(folder)
    check_poses(page, linked, msgspec.to_builtins(measure(linked).bodies))


def test_the_stick_drives_until_it_is_let_go_or_the_tab_is_hidden(page, stack):
    box = page.locator("#stick").bounding_box()
    hide = """(hidden) => {
        Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    for end in (page.mouse.up, lambda: [page.evaluate(hide, x) for x in (True, False)]):
        page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 0.5 * box["height"])
        page.mouse.down()
        state = stack.wait_for_state(lambda state: state["command"]["vy"] > 0)
        assert state["command"]["vx"] == 0
        end()
        stays_stopped(stack)
    page.mouse.up()


def test_a_gamepad_drives_and_gives_way_to_a_stop_from_elsewhere(page, stack):
    page.evaluate("""() => {
        window.pad = { index: 0, connected: true, axes: [0, 0, 0, 0], buttons: [{}, {}] };
        navigator.getGamepads = () => [null, pad];
    }""")
    page.wait_for_selector("text=gamepad on")
    page.evaluate("pad.axes[2] = -1")
    stack.wait_for_state(lambda state: state["command"]["wz"] > 0)
    stack.http.post("/v1/gait/stop")
    stays_stopped(stack)  # Though the stick is still held.
    page.evaluate("pad.buttons[1].pressed = true")
    stack.wait_for_mode("estop")
    page.evaluate("pad.connected = false")
    page.wait_for_selector("text=or gamepad")


def test_a_push_is_explained_and_a_hard_one_fells_the_robot(page, stack, expect):
    page.click("#march")
    stack.wait_for_mode("walking")
    page.fill("#strength", "1")
    page.click("#push")
    expect(page.locator("#messages")).to_contain_text("Took 1.0 N·s")
    page.click("#stop")
    before = stack.wait_for_mode("standing")["truth"]
    page.fill("#strength", "12")
    page.click("#dial", position={"x": 5, "y": 48})  # From its left.
    assert stack.wait_for_mode("fallen")["truth"]["y"] < before["y"] - 0.1
    expect(page.locator("#banner")).to_contain_text("The robot fell")
    page.click("#stand-up")
    stack.wait_for_mode("standing")
    page.click("#place")
    stack.wait_for_state(lambda state: state["truth"]["floor_step"])


def test_stop_latches_against_a_program_until_it_is_released(page, stack, expect):
    def walk():
        return stack.http.post("/v1/gait/velocity", json={"vx": 0.1, "ttl": 60}).status_code

    assert walk() == 200
    expect(page.locator("#mode")).to_have_text("walking")
    page.click("#stop")
    expect(page.locator("#latched:visible")).to_contain_text("The stop is latched")
    assert walk() == 409
    stays_stopped(stack)
    page.click("#release")
    expect(page.locator("#banner")).to_be_hidden()
    assert walk() == 200


def test_taps_on_the_floor_place_the_ball_and_walk_there(page, stack, expect):
    page.click("#sides >> text=Skills")
    page.click("#tools >> text=Ball")
    stack.http.post("/v1/odometry/reset", json={"x": 5, "y": -3, "yaw": 2})  # Unlike the world.
    page.wait_for_timeout(1000)  # The camera trails the robot, by the wall clock.
    picture(page, "#view")  # By now it has drawn a frame from there.
    tap(page, 0.72, 0.75)
    x, y, _ = stack.wait_for_state(lambda state: state["truth"]["ball"])["truth"]["ball"]
    drawn = wait_until(lambda: centre_of_the_ball(page), "the ball to be drawn")
    assert drawn == pytest.approx((0.72, 0.73), abs=0.04)  # Its centre is above the floor.
    stack.http.post("/v1/sim/ball", json={"x": 9, "y": 9})

    page.click("#tools >> text=Walk")
    page.click("#sides >> text=Health")
    tap(page, 0.72, 0.75)  # A tool that is out of sight does nothing.
    assert let_pass(stack, 0.5)["mode"] == "standing"
    page.click("#sides >> text=Skills")
    tap(page, 0.72, 0.75)
    truth = stack.wait_for_state(lambda s: s["goal"] and s["task"] == "none")["truth"]
    assert (truth["x"], truth["y"]) == pytest.approx((x, y), abs=0.15)
    page.click("#tools >> text=Nothing")


def test_a_goal_is_shown_and_ends_when_the_keys_take_over_or_the_tab_is_hidden(page, stack, expect):
    page.click("#sides >> text=Skills")
    page.fill("#goal-x", "500")
    page.click("#goto")
    expect(page.locator("#task")).to_contain_text("Walking to a pose")
    page.keyboard.down("q")
    stack.wait_for_state(lambda state: state["task"] == "velocity")
    page.keyboard.up("q")
    stays_stopped(stack)
    page.click("#goto")
    stack.wait_for_state(lambda state: state["task"] == "goto")
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    stays_stopped(stack)


def test_the_ball_is_placed_and_kicked(page, stack, expect):
    page.click("#sides >> text=Skills")
    page.click("#kick")
    expect(page.locator("#messages")).to_contain_text("There is no ball")
    page.click("#place-ball")
    before = stack.wait_for_state(lambda state: state["truth"]["ball"])
    page.click("#kick")
    after = stack.wait_for_state(lambda s: s["kicks"] > before["kicks"] and s["task"] == "none")
    assert after["truth"]["ball"][0] > before["truth"]["ball"][0] + 0.2


def test_the_robot_sits_down_and_stands_up(page, stack, expect):
    page.click("#sides >> text=Skills")
    page.get_by_role("button", name="Play sit_down").click()
    expect(page.locator("#mode")).to_have_text("sitting")
    page.click("#rise")
    expect(page.locator("#mode")).to_have_text("standing")
    page.get_by_role("switch", name="Get up").click()
    stack.wait(lambda: stack.http.get("/v1/parameters").json()["safety"]["get_up_by_itself"], "it")


def test_a_fallen_robot_is_released_and_gets_up(page, stack, expect):
    page.click("#stop")
    stack.http.post("/v1/sim/push", json={"x": 15})
    expect(page.locator("#mode")).to_have_text("fallen")
    expect(page.locator("#release")).to_be_visible()
    page.click("#release")
    page.click("#get-up")
    expect(page.locator("#mode")).to_have_text("standing")


def test_the_robot_is_lifted_and_put_down(page, stack, expect):
    page.click("#march")
    stack.wait_for_mode("walking")
    page.click("#lift")
    expect(page.locator("#mode")).to_have_text("lifted")
    expect(page.locator("#march")).to_have_attribute("aria-pressed", "false")
    page.click("#put-down")
    expect(page.locator("#mode")).to_have_text("standing")
    expect(page.locator("#lift")).to_have_attribute("aria-pressed", "false")


def test_warnings_heat_and_the_battery_show(browser, stack, expect):
    """The stack is well, so its states are altered on their way to the page."""
    warning = {"code": "slow_loop", "message": "the control loop is slow", "action": "warn"}
    ill = {"faults": [warning], "temperatures": [31.0, 99.0], "voltage": 9.0}

    def alter(route):
        route.connect_to_server().on_message(
            lambda text: route.send(
                text if text.startswith('{"type"') else json.dumps(json.loads(text) | ill)
            )
        )

    with browser.new_page(viewport={"width": 1400, "height": 860}) as page:
        page.route_web_socket(re.compile("telemetry"), alter)
        page.add_init_script(f"sessionStorage.setItem('fusedwalk-token', {json.dumps(TOKEN)})")
        page.goto(stack.url)
        expect(page.locator("#warnings.warn:visible")).to_contain_text("The control loop is slow")
        expect(page.locator("#heat.warn")).to_have_text("99 °C")
        expect(page.locator("#battery.warn")).to_have_text("9.0 V")
        expect(page.locator("#loop")).to_have_class("warn")


@pytest.mark.usefixtures("page")
def test_a_slow_page_skips_states_to_stay_current_or_says_how_old_they_are(browser, stack, expect):
    with browser.new_page(viewport={"width": 390, "height": 844}) as page:
        page.add_init_script(SLOW_MESSAGES)
        page.add_init_script(f"sessionStorage.setItem('fusedwalk-token', {json.dumps(TOKEN)})")
        page.goto(stack.url)
        expect(page.locator("#mode")).to_have_text("standing")
        page.evaluate("messageTime = 25")  # Too long for 50 states a second.
        let_pass(stack, 20.0)
        stack.http.post("/v1/gait/stop", json={"latch": True})
        banner = page.locator("#banner p:visible")
        expect(banner).to_have_text([re.compile("^The stop is latched")])
        page.evaluate("messageTime = 150")  # States still come too often to count as silence.
        expect(banner.last).to_have_text(re.compile("^This data is [2-9] s old"))
        page.evaluate("messageTime = 0")
        expect(banner).to_have_text([re.compile("^The stop is latched")])


def test_parameters_are_changed_marked_saved_and_reverted(page, stack, expect):
    def changes():
        return {
            path: c["value"] for path, c in stack.http.get("/v1/parameters/diff").json().items()
        }

    page.click("#sides >> text=Balance")
    page.get_by_role("switch", name="Arm angle").click()
    page.click("#sides >> text=Parameters")
    page.fill("#search", "fastest TURN")
    row = page.locator(".parameter:visible")
    expect(row).to_contain_text("rad/s")
    field = row.locator("input[type=number]")
    field.fill("99")
    field.press("Enter")
    expect(page.locator("#messages")).to_contain_text("speed.max_turn must be")
    expect(field).not_to_have_value("99")
    field.fill("0.75")
    field.press("Enter")
    expect(row).to_have_class("parameter changed")
    wanted = {"feedback.actions.arm": False, "speed.max_turn": 0.75}
    assert changes() == wanted
    assert stack.state()["mode"] == "standing"  # The letters that were typed drove nothing.

    page.click("#profiles summary")
    page.fill("#profile-name", MARKUP)
    page.click("#profile-save")
    expect(page.locator("#profile-list span")).to_have_text(MARKUP)
    row.get_by_role("button").click()
    expect(row).to_have_class("parameter")
    assert changes() == {"feedback.actions.arm": False}
    page.click("#profile-list >> text=Load")
    expect(field).to_have_value("0.75")
    assert changes() == wanted
    assert page.locator("main img").count() == 0


def test_names_with_markup_are_shown_as_text(page, expect):
    expect(page.locator("#robot-name")).to_have_text(MARKUP)
    page.select_option("#joint", label=MARKUP)
    assert page.locator("img").count() == 1  # The logo.


def test_plots_pause_and_zoom(page, stack, expect):
    page.click("#pause")
    page.wait_for_timeout(500)
    for _ in range(3):  # On a busy machine, the last frame may not have been drawn by now.
        page.evaluate("new Promise((drawn) => requestAnimationFrame(drawn))")
    paused = picture(page, "#charts")
    let_pass(stack, 1.0)
    assert picture(page, "#charts").tobytes() == paused.tobytes()
    box = page.locator("#charts .u-over").first.bounding_box()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 20, steps=3)
    page.mouse.up()
    expect(page.locator("#span")).to_have_text(re.compile(r"^(2\.9|3|3\.1) s"))
    page.click("text=Resume")


def test_the_emergency_stop_works_by_key_even_while_typing(page, stack, expect):
    page.click("#sides >> text=Parameters")
    page.press("#search", "Escape")
    stack.wait_for_mode("estop")
    page.click("#sides >> text=Health")
    expect(page.locator("#faults")).to_contain_text("emergency stop")
    expect(page.locator("#services")).to_contain_text("actuators")
    page.click("#clear-estop")
    stack.wait_for_mode("standing")


def test_taps_make_a_path_and_lead_a_dribble(page, stack, expect):
    page.click("#sides >> text=Skills")
    page.click("#place-ball")
    before = stack.wait_for_state(lambda state: state["truth"]["ball"])
    page.click("#tools >> text=Dribble")
    tap(page, 0.9, 0.5)
    stack.wait_for_state(lambda state: state["kicks"] > before["kicks"])
    sent = []
    page.expose_function("noteSent", lambda text: sent.append(json.loads(text)))
    page.evaluate(
        """() => { const send = WebSocket.prototype.send;
        WebSocket.prototype.send = function (text) { noteSent(text); send.call(this, text); } }"""
    )
    page.click("#tools >> text=Path")
    page.fill("#goal-x", "500")  # So far that the next tap comes before it is there.
    page.fill("#goal-y", "0")
    page.click("#goto")
    stack.wait_for_state(lambda state: state["task"] == "goto")
    tap(page, 0.72, 0.75)
    expect(page.locator("#goal-x")).not_to_have_value("500")
    page.wait_for_timeout(100)
    assert [each["via"] for each in sent if each["type"] == "goto"] == [[], [[500, 0]]]
    page.click("#tools >> text=Nothing")


def test_the_page_outlasts_the_api_and_does_not_walk_on(page, session, stack, expect):
    page.keyboard.down("w")
    stack.wait_for_mode("walking")
    os.kill(stack.pid("api"), signal.SIGKILL)
    expect(page.locator("body")).to_have_class("stale")
    expect(page.locator("#mode")).to_have_text("standing")
    expect(page.locator("body")).not_to_have_class("stale")
    page.keyboard.down("w")  # The key repeats, since it is still held.
    assert let_pass(stack, 2.0)["mode"] == "standing"
    page.keyboard.up("w")
    page.keyboard.down("w")
    stack.wait_for_mode("walking")
    page.keyboard.up("w")
    forgive(session[1], r"ERR_CONNECTION_|closed before|Connection closed")


def test_the_reference_page_works_offline(page, stack, expect):
    page.goto(f"{stack.url}/docs")
    page.click(".opblock:has-text('/v1/gait/velocity') .opblock-summary-control")
    expect(page.locator(".opblock.is-open")).to_contain_text('"ttl"')
