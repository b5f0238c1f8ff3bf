"""A real stack for tests: `fusedwalk up` on a free port and a state folder of its own.

    with Stack(tmp_path, "--clock", "lockstep") as stack:
        stack.wait_for_mode("standing")
        stack.http.post("/v1/gait/velocity", json={"vx": 0.1})

A lockstep stack keeps two cores busy for as long as it runs, so end it as soon as you can.
"""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil

PATIENCE = 90.0  # s. Only a failing test waits this long.
FUSEDWALK = [sys.executable, "-m", "fusedwalk"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def clean_environment(**extra):
    """Without the settings of whoever runs the tests."""
    return {k: v for k, v in os.environ.items() if not k.startswith("FUSEDWALK_")} | extra


def wait_until(condition, what, patience=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {patience:g} s for {what}"
        time.sleep(0.02)
    return value


def stood_up(client):
    """The client, once its simulated robot stands at the origin with no stop in force."""
    client.reset()
    client.enable()
    client.sleep(0.1)
    client.wait_for("standing", PATIENCE)
    return client


class Stack:
    def __init__(self, folder, *flags, token=None):
        self.folder = Path(folder)
        self.state_dir = self.folder / "state"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.token = token
        self.command = [*FUSEDWALK, "up", "--port", str(self.port)]
        self.command += ["--state-dir", str(self.state_dir), *map(str, flags)]
        self.process = None

    def start(self):
        """Returns once the API reports every service healthy. The robot may still be rising."""
        self.folder.mkdir(parents=True, exist_ok=True)
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=30, trust_env=False)
        with (self.folder / "up.log").open("w") as log:
            self.process = subprocess.Popen(
                self.command,
                env=clean_environment(FUSEDWALK_TOKEN=self.token or ""),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            self.wait(lambda: "is running" in self.output, "the launcher's greeting")
            self.wait(self.healthy, "a healthy stack")
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self):
        if self.process is not None and self.process.poll() is None:
            children = self.children()
            self.process.terminate()
            try:
                self.process.wait(30)
            except subprocess.TimeoutExpired:
                for process in (self.process, *children):
                    with contextlib.suppress(psutil.Error):
                        process.kill()
                raise
        self.http.close()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()

    @property
    def output(self):
        return (self.folder / "up.log").read_text()

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def services(self):
        """Without their own children, such as the one that saves a fall."""
        return psutil.Process(self.process.pid).children()

    def healthy(self):
        return self.http.get("/v1/health").status_code == 200

    def pid(self, service):
        return self.http.get("/v1/health").json()["services"][service]["pid"]

    def state(self):
        return self.http.get("/v1/state").raise_for_status().json()

    def wait(self, condition, what):
        """As `wait_until`, while the API may be away. It fails at once if the launcher ends."""

        def attempt():
            assert self.process.poll() is None, f"the stack ended:\n{self.output}"
            with contextlib.suppress(httpx.HTTPError):
                return condition()

        return wait_until(attempt, what)

    def wait_for_state(self, condition, what="a state"):
        return self.wait(lambda: condition(state := self.state()) and state, what)

    def wait_for_mode(self, *modes):
        return self.wait_for_state(lambda state: state["mode"] in modes, " or ".join(modes))
