"""Installs the wheel, and the last commit by git+file://, each in a clean environment.

From there, outside the checkout, the stack must start, walk, and serve its dashboard. The wheel
must run compiled. The other install has no compiler, and must say that it runs as plain Python.
"""

import contextlib
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urljoin

import httpx

CHECKOUT = Path(__file__).resolve().parent.parent
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("FUSEDWALK_", "PYTHON"))}
WHY_INTERPRETED = "from fusedwalk_common import compiled; print(compiled.why_interpreted())"


def run(*command: object, folder: Path, **variables: str) -> None:
    env = ENVIRONMENT | variables
    subprocess.run([str(part) for part in command], cwd=folder, env=env, check=True)


def wait(condition: Callable[[], bool], stack: subprocess.Popen[bytes], what: str) -> None:
    deadline = time.monotonic() + 90.0
    while stack.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(httpx.HTTPError):
            if condition():
                return
        time.sleep(0.1)
    sys.exit(f"the installed stack never got to {what}")


def check(requirement: str, folder: Path, compiled: bool) -> None:
    venv.create(folder / "env", with_pip=True)
    pip, fusedwalk = folder / "env/bin/pip", folder / "env/bin/fusedwalk"
    options = ("--quiet", "--disable-pip-version-check", "-c", CHECKOUT / "constraints.txt")
    # The wheel brings its compiled cores, so neither install gets a compiler.
    run(pip, "install", *options, requirement, folder=folder, CC=str(folder / "no-compiler"))
    ask = [folder / "env/bin/python", "-c", WHY_INTERPRETED]
    why = subprocess.check_output(ask, cwd=folder, env=ENVIRONMENT, text=True).strip()
    if (why == "None") != compiled:
        sys.exit(f"{requirement}: `why_interpreted` gives {why}")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    command = [str(fusedwalk), "up", "--port", str(port), "--state-dir", "state"]
    with (
        subprocess.Popen(command, cwd=folder, env=ENVIRONMENT) as stack,
        httpx.Client(base_url=url, trust_env=False, follow_redirects=True, timeout=30) as http,
    ):
        try:
            wait(lambda: http.get("/v1/state").json().get("mode") == "standing", stack, "standing")
            run(fusedwalk, "walk", "--vx", 0.2, "--seconds", 4, "--url", url, folder=folder)
            if (distance := http.get("/v1/state").json()["truth"]["x"]) < 0.3:
                sys.exit(f"the installed stack walked only {distance:.2f} m")
            page = http.get("/").raise_for_status()
            assets = re.findall(r'<(?:script|link)[^>]*(?:src|href)="(?!data:)([^"]+)"', page.text)
            if not assets:
                sys.exit("the dashboard has no scripts")
            for asset in assets:
                http.get(urljoin(str(page.url), asset)).raise_for_status()
        finally:
            stack.terminate()
    if stack.returncode:
        sys.exit(f"the installed stack ended with status {stack.returncode}")
    print(f"{requirement}: walked {distance:.2f} m, and served {len(assets)} assets")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # By way of the source distribution, which is thereby checked too.
        run(sys.executable, "-m", "build", "--outdir", scratch, CHECKOUT, folder=scratch)
        check(str(next(scratch.glob("*.whl"))), scratch / "wheel", compiled=True)
        check(f"git+{CHECKOUT.as_uri()}", scratch / "git", compiled=False)


if __name__ == "__main__":
    main()
