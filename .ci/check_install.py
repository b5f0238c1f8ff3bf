"""Installs the last commit in clean environments outside the checkout, where it must walk.

    Built from                 Compiler at build   Dependencies   Cores
    a git URL, into a wheel    yes                 all            compiled
    a git URL                  no                  lean           plain Python
    the sdist, into a wheel    no                  lean           plain Python

Installing from a git URL is building that wheel and installing it, so the first row stands for
both. No wheel gets a compiler while it is installed. The stacks run in lockstep, so that other
work may share the machine.
"""

import contextlib
import os
import re
import socket
import subprocess
import sys
import tarfile
import tempfile
import time
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

import httpx

CHECKOUT = Path(__file__).resolve().parent.parent
GIT_URL = f"git+{CHECKOUT.as_uri()}"
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("FUSEDWALK_", "PYTHON"))}
NO_COMPILER = ENVIRONMENT | {"CC": "/no/compiler"}
WHY_INTERPRETED = "from fusedwalk_common import compiled; print(compiled.why_interpreted())"
WHERE_PRESETS = "from fusedwalk_common.robot import PRESETS; print(PRESETS)"
PATIENCE = 240.0  # s


class Install:
    """A new environment, in a folder that is also where its commands run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        venv.create(folder / "env", with_pip=True)

    def run(self, program: str, *words: object, env: Any = NO_COMPILER, status: int = 0) -> str:
        command = [self.folder / "env/bin" / program, *map(str, words)]
        done = subprocess.run(
            command, cwd=self.folder, env=env, capture_output=True, text=True, check=False
        )
        if done.returncode != status:
            sys.exit(f"{command} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
        return (done.stderr if status else done.stdout).strip()

    def pip(self, action: str, *words: object, env: Any = NO_COMPILER) -> None:
        self.run("pip", action, "--quiet", "-c", CHECKOUT / "constraints.txt", *words, env=env)

    def check(self, name: str, compiled: bool) -> None:
        """It must have its files, walk, serve its dashboard, and replay the walk."""
        why = self.run("python", "-c", WHY_INTERPRETED)
        if (why == "None") != compiled:
            sys.exit(f"{name}: `why_interpreted` gives {why}")
        presets = Path(self.run("python", "-c", WHERE_PRESETS))
        for source in (CHECKOUT / "common/fusedwalk_common/presets").glob("*/**/*.*ml"):
            if not (presets / str(source).rpartition("presets/")[2]).is_file():
                sys.exit(f"{name}: {source} was not installed")
        (self.folder / "run.mcap").unlink(missing_ok=True)
        distance, assets = self._walk()
        self.run("fusedwalk", "replay", "run.mcap")
        print(f"{name}: walked {distance:.2f} m, and served {assets} assets", flush=True)

    def _walk(self) -> tuple[float, int]:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        url = f"http://127.0.0.1:{port}"
        command = [str(self.folder / "env/bin/fusedwalk"), "up", "--port", str(port)]
        command += ["--state-dir", "state", "--clock", "lockstep", "--record", "run.mcap"]
        with (
            subprocess.Popen(command, cwd=self.folder, env=NO_COMPILER) as stack,
            httpx.Client(base_url=url, trust_env=False, follow_redirects=True, timeout=60) as http,
        ):

            def stands(steps: int) -> bool:
                state = http.get("/v1/state").json()
                return state.get("mode") == "standing" and state["step"] >= steps

            try:
                wait(lambda: stands(0) and http.get("/v1/health").is_success, stack, "standing")
                http.post("/v1/gait/velocity", json={"vx": 0.2, "ttl": 4}).raise_for_status()
                wait(lambda: stands(3), stack, "the end of its walk")
                if (distance := http.get("/v1/state").json()["truth"]["x"]) < 0.3:
                    sys.exit(f"the installed stack walked only {distance:.2f} m")
                self.run("fusedwalk", "stop", "--url", url)
                assets = fetch_dashboard(http)
            finally:
                stack.terminate()
        if stack.returncode:
            sys.exit(f"the installed stack ended with status {stack.returncode}")
        return distance, assets


def wait(condition: Callable[[], bool], stack: subprocess.Popen[bytes], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while stack.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(httpx.HTTPError):
            if condition():
                return
        time.sleep(0.1)
    sys.exit(f"the installed stack never got to {what}")


def fetch_dashboard(http: httpx.Client) -> int:
    """Returns the number of its scripts and style sheets."""
    page = http.get("/").raise_for_status()
    assets = re.findall(r'<(?:script|link)[^>]*(?:src|href)="(?!data:)([^"]+)"', page.text)
    if not assets:
        sys.exit("the dashboard has no scripts")
    for asset in assets:
        http.get(urljoin(str(page.url), asset)).raise_for_status()
    return len(assets)


def check_full(folder: Path) -> None:
    full = Install(folder)
    full.pip("wheel", "--no-deps", GIT_URL, env=ENVIRONMENT)
    full.pip("install", next(folder.glob("*.whl")))
    full.check("From git, by way of a compiled wheel", compiled=True)
    model = CHECKOUT / "common/fusedwalk_common/presets/op3/model.xml"
    full.run("fusedwalk", "robot", "import", model, "-o", "imported", "--no-trial")


def check_lean(folder: Path) -> None:
    lean = Install(folder)
    lean.pip("install", "-r", CHECKOUT / "deploy/lean.txt")
    lean.pip("install", "--no-deps", "uplot-python", GIT_URL)
    lean.check("From git, lean and without a compiler", compiled=False)
    if "pip install" not in (said := lean.run("fusedwalk", "tune", status=1)):
        sys.exit(f"a lean install does not say how to get what tuning needs:\n{said}")

    build = [sys.executable, "-m", "build", "--quiet", "--outdir", folder, CHECKOUT]
    subprocess.run(build, cwd=folder, env=NO_COMPILER, check=True)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as sdist:
        if not any(name.endswith("/build_cores.c") for name in sdist.getnames()):
            sys.exit("the sdist lacks build_cores.c, so it cannot be compiled")
    lean.pip("install", "--no-deps", "--force-reinstall", next(folder.glob("*-none-any.whl")))
    lean.check("From a wheel that was built without a compiler", compiled=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        check_full(Path(scratch) / "full")
        check_lean(Path(scratch) / "lean")


if __name__ == "__main__":
    main()
