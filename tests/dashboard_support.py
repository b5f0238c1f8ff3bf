"""Looking at the dashboard in a Playwright page, and at the stack behind it."""

import contextlib
import io
import json
import re
import threading

import mujoco
import numpy as np
import pytest
from PIL import Image
from websockets.sync.client import connect

from fusedwalk_common.model import Model

PATIENCE = 90_000  # ms

# A script for a page, which then spends `messageTime` ms on each message of a WebSocket.
SLOW_MESSAGES = """
    window.messageTime = 0;
    const { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
    Object.defineProperty(WebSocket.prototype, "onmessage", { set(take) {
        set.call(this, take && ((event) => {
            for (const until = performance.now() + messageTime; performance.now() < until; );
            take(event);
        }));
    }});
"""

# One that lets the function ALTER change each message before the page sees it.
ALTER_MESSAGES = """{
    const { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
    Object.defineProperty(WebSocket.prototype, "onmessage", { set(take) {
        set.call(this, take && (({ data }) => {
            const message = JSON.parse(data);
            (ALTER)(message);
            take({ data: JSON.stringify(message) });
        }));
    }});
}"""
# One that makes the view and the plots think that they are off the screen, which saves a core.
NO_DRAWING = """window.IntersectionObserver = class {
    constructor(tell) { this.observe = () => tell([{ isIntersecting: false }]); }
};"""


class Program:
    """A team's program, which asks for a walk again and again, whatever the answer."""

    def __init__(self, stack):
        self._http, self._ending = stack.http, threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._thread.join()
        self._http.post("/v1/gait/stop")

    def _run(self):
        while not self._ending.wait(0.05):
            self._http.post("/v1/gait/velocity", json={"vx": 0.1, "ttl": 60})


@contextlib.contextmanager
def throughout(stack, field, value):
    """Asserts that this field of the state has this value in every tick of the block."""
    address = f"ws://127.0.0.1:{stack.port}/v1/telemetry?rate=100&fields=t,{field}"
    with connect(address, max_queue=None, proxy=None) as socket:
        yield
        end = let_pass(stack, 1.0)["t"]
        while (state := json.loads(socket.recv(PATIENCE / 1000)))["t"] < end:
            assert state[field] == value


def centre(page, selector):
    box = page.locator(selector).bounding_box()
    return {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}


def hidden_parts(page, selector):
    """The text of each such element that is partly off the screen, clipped or under another."""
    script = """(nodes) => nodes.filter((node) => {
        const { left, top, right, bottom } = node.getBoundingClientRect();
        return [left + 4, (left + right) / 2, right - 4].some((x) =>
            [top + 4, bottom - 4].some((y) => !node.contains(document.elementFromPoint(x, y))));
    }).map((node) => node.innerText)"""
    return page.locator(selector).evaluate_all(script)


def forgive(problems, pattern):
    """Chromium logs each connection that fails, and no page can keep it from that."""
    own_note = r"(WebSocket connection to|Failed to load resource).*"
    problems[:] = [text for text in problems if not re.match(f"{own_note}({pattern})", text)]


def let_pass(stack, seconds):
    start = stack.state()["t"]
    return stack.wait_for_state(lambda state: state["t"] > start + seconds)


def stays_stopped(stack):
    """It was told to stop, and did not just run out of commands."""
    assert stack.wait_for_mode("standing")["reason"] == ""
    assert let_pass(stack, 2.0)["mode"] == "standing"


def picture(page, selector):
    shot = page.screenshot(clip=page.locator(selector).bounding_box())
    return Image.open(io.BytesIO(shot)).convert("RGB")


def tap(page, across, down):
    """Tap the view, at these shares of its width and height."""
    box = page.locator("#view").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def centre_of_the_ball(page):
    """In shares of the view's width and height, or None if no ball is drawn."""
    red, green, blue = np.asarray(picture(page, "#view")).astype(int).transpose(2, 0, 1)
    rows, columns = np.nonzero((red > 110) & (red > 1.5 * green) & (green > 1.5 * blue))
    return (columns.mean() / red.shape[1], rows.mean() / red.shape[0]) if len(rows) > 30 else None


def check_poses(page, robot, bodies):
    model = Model(robot)
    positions = np.random.default_rng(0).uniform(-1.5, 1.5, len(model.zero_pose)).tolist()
    model.pose(positions)
    script = """async ([bodies, positions]) => {
        const { bodyPoses, centreOfMass } = await import("./static/js/view/kinematics.js");
        const trunk = { position: [0, 0, 0], quaternion: [1, 0, 0, 0] };
        const poses = bodyPoses(bodies, trunk, positions);
        return [poses, centreOfMass(bodies, poses)];
    }"""
    poses, com = page.evaluate(script, json.loads(json.dumps([bodies, positions])))
    assert com == pytest.approx(model.data.subtree_com[1], abs=1e-5)
    for index, pose in enumerate(poses, 1):
        rotation = np.empty(9)
        mujoco.mju_quat2Mat(rotation, pose["quaternion"])
        assert pose["position"] == pytest.approx(model.data.xpos[index], abs=1e-5)
        assert rotation == pytest.approx(model.data.xmat[index], abs=1e-5)
