"""What the launcher tells its user."""

import shlex
import shutil
import sys
from pathlib import Path

from fusedwalk._runtime.recording.space import outlook
from fusedwalk_common.settings import DEFAULT_URL, Settings


def welcome(settings: Settings, robot: str, new_token: str | None, notice: str | None) -> str:
    url, recording = settings.url, settings.record_path
    where = f"on {settings.device}" if settings.device else f"simulated, {settings.clock}"
    where += ", worn" * (settings.wear != "none")
    rows = {
        "Dashboard": f"{url}/",
        "API": f"{url}/v1  (described at {url}/docs)",
        "State": settings.state_folder,
        "Pages": ", ".join(settings.origins),
        "Recording": recording
        and f"{recording}  ({outlook(recording, settings.rate, settings.record_stride)})",
        "Token": new_token and f"{new_token}  (export it as FUSEDWALK_TOKEN)",
    }
    lines = [f"fusedwalk is running: {robot}, {where}, {settings.rate:g} Hz", ""]
    lines += [f"  {name:<10} {value}" for name, value in rows.items() if value]
    curl = "curl" + (' -H "Authorization: Bearer $FUSEDWALK_TOKEN"' if settings.token else "")
    enable = f"  {curl} -X POST {url}/v1/enable"
    if settings.latch_path.exists():
        lines += ["", "The emergency stop is still latched. To clear it and stand up:", enable]
    elif settings.device:
        lines += ["", "The robot waits for you. Hold it upright, and have it stand:", enable]
    elif settings.stop_latch_path.exists():
        lines += ["", "The stop is still latched, so it will not walk. To release it:", enable]
    if notice is not None:
        lines += ["", notice]
    option = "" if url == DEFAULT_URL else f" --url {url}"
    lines += [
        "",
        "Try, in another terminal:",
        f"  {_command()} walk --vx 0.2 --seconds 5{option}",
        f"  {curl} -H 'Content-Type: application/json' -d '{{\"vx\": 0.2, \"ttl\": 5}}' "
        f"{url}/v1/gait/velocity",
        "",
        "Ctrl-C ends it.",
    ]
    return "\n".join(lines)


def _command() -> str:
    """Under `make run` the environment is not activated, so the bare name would not be found."""
    script = Path(sys.executable).with_name("fusedwalk")
    return (
        "fusedwalk"
        if shutil.which("fusedwalk") or not script.exists()
        else shlex.quote(str(script))
    )


def farewell(settings: Settings) -> str:
    if not settings.device:
        return "fusedwalk has stopped."
    return (
        "fusedwalk has stopped. Servos that had torque still hold their pose, but nothing "
        "balances the robot. Support it before you switch it off."
    )
