"""Chromium for tests and benchmarks: the one on PATH, or else Playwright's own."""

import contextlib
import json
import shutil
import subprocess

import httpx
from stack_support import PATIENCE, wait_until
from websockets.sync.client import connect

_PATH = shutil.which("chromium") or shutil.which("chromium-browser")


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # Without a graphics card, WebGL needs leave to run in software.
        browser = playwright.chromium.launch(
            executable_path=_PATH, args=["--enable-unsafe-swiftshader"]
        )
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """Driven by the DevTools protocol alone: Playwright tells every page that it is in front."""

    def __init__(self, socket):
        self._socket = socket

    def send(self, method, **params):
        self._socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        while "id" not in (answer := json.loads(self._socket.recv(PATIENCE))):
            pass
        return answer["result"]

    def evaluate(self, script):
        return self.send("Runtime.evaluate", expression=script)["result"].get("value")


@contextlib.contextmanager
def two_tabs(browser, folder):
    """In one window of a Chromium of their own. The second is in front."""
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --no-first-run"
    command = [_PATH or browser.browser_type.executable_path, *flags.split()]
    command += ["--remote-debugging-port=0", f"--user-data-dir={folder}", "about:blank"]
    note = folder / "DevToolsActivePort"
    with contextlib.ExitStack() as ending:
        process = ending.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        ending.callback(process.terminate)
        port = wait_until(lambda: note.exists() and note.read_text().split(), "Chromium")[0]

        def new_tab():
            address = f"http://127.0.0.1:{port}/json/new"
            tab = httpx.put(address, timeout=PATIENCE, trust_env=False).json()
            return Tab(ending.enter_context(connect(tab["webSocketDebuggerUrl"], proxy=None)))

        yield new_tab(), new_tab()
