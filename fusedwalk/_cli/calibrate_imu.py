"""`fusedwalk calibrate gyro` and `mounting`: guiding a person through the IMU's calibrations."""

import contextlib
from collections.abc import Iterator
from math import acos, degrees, tau
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fusedwalk._cli._app import JsonOption, TokenOption, UrlOption, calibrate, print_json
from fusedwalk._cli._terminal import ask, tell
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.settings import DEFAULT_URL

if TYPE_CHECKING:
    from fusedwalk import Client

ClearOption = Annotated[bool, typer.Option("--clear", help="Forget this calibration instead.")]

_POSE_TIME = 1.2  # s. The IMU averages the last second, which must come after the key press.
_LYING = {
    "back": "on its back",
    "front": "on its front",
    "left": "on its left side",
    "right": "on its right side",
}


def _send(client: "Client", action: str, **details: object) -> Any:
    return client.request("POST", "/imu/calibration", {"action": action, **details})


def _step(client: "Client", prompt: str, action: str, **details: object) -> Any:
    """Ask until the IMU accepts the step. None if the person skips a lying pose."""
    while True:
        if ask(prompt) in ("s", "skip") and details.get("pose") in _LYING:
            return None
        if action == "mounting_pose":
            client.sleep(_POSE_TIME)
        try:
            return _send(client, action, **details)
        except RefusedError as error:
            # A refusal that names a field is about the order of the steps, and will not pass.
            if error.status != 409 or error.field:
                raise
            tell(f"Not yet: {error}. Ctrl-C gives up.")


@contextlib.contextmanager
def _calibrating(url: str, token: str | None) -> Iterator["Client"]:
    from fusedwalk import Client

    with Client(url, token) as client:
        if client.state().mode == "walking":
            raise FusedwalkError("the robot is walking; run `fusedwalk stop` first")
        _send(client, "cancel")
        try:
            yield client
        finally:
            with contextlib.suppress(FusedwalkError):
                _send(client, "cancel")


def _report(answer: dict[str, Any], as_json: bool, *lines: str) -> None:
    if as_json:
        print_json(answer)
    else:
        print(*(f"Warning: {warning}." for warning in answer["warnings"]), *lines, sep="\n")


@calibrate.command()
def gyro(
    turns: Annotated[int, typer.Option(min=1, max=20, help="More turns are more exact.")] = 2,
    clear: ClearOption = False,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Measure the gyro's scale by turning the robot. Do it once cold and once warm."""
    with _calibrating(url, token) as client:
        if clear:
            _report(_send(client, "gyro_clear"), as_json, "The gyro's scale is back at 1.")
            return
        count = f"{turns} full turn{'s' * (turns > 1)}"
        prompt = "1/3 Stand the robot on the floor with its feet against a mark, then press Enter."
        _step(client, prompt, "gyro_start", turns=turns)
        prompt = f"2/3 Keep it upright and turn it {count}, onto the mark, then press Enter."
        there = _step(client, prompt, "gyro_turned")
        tell(f"The gyro saw {abs(there['turned'][0]) / tau:.3f} turns.")
        prompt = f"3/3 Turn it {count} back, onto the mark, then press Enter."
        answer = _step(client, prompt, "gyro_finish")
    points = [p for name in ("gyro_low", "gyro_high") if (p := answer["calibration"][name])]
    lines = [
        f"The gyro's scale is {p['scale']:.4f}"
        + ("." if p["temperature"] is None else f" at {p['temperature']:.0f} °C.")
        for p in points
    ]
    if len(points) == 1 and answer["temperature"] is not None:
        lines.append("Run this again when the IMU is at least 5 °C warmer or colder.")
    _report(answer, as_json, *lines)


@calibrate.command()
def mounting(
    clear: ClearOption = False,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Measure how the IMU sits in the trunk, by holding the robot in known poses."""
    with _calibrating(url, token) as client:
        if clear:
            _report(_send(client, "mounting_clear"), as_json, "The IMU counts as mounted straight.")
            return
        prompt = "Hold the trunk still and exactly upright, by a spirit level, then press Enter."
        _step(client, prompt, "mounting_pose", pose="upright")
        tell("Lying poses show which way is forward. One is enough, and more are more exact.")
        tell("The servos relax when the robot tilts, so hold it by the trunk.")
        for pose, how in _LYING.items():
            prompt = f"Lay the robot {how}, then press Enter (s skips it)."
            _step(client, prompt, "mounting_pose", pose=pose)
        answer = _send(client, "mounting_finish")
    quaternion = answer["calibration"]["mounting"]
    angle = degrees(2.0 * acos(min(1.0, abs(quaternion[0]))))
    parts = ", ".join(f"{part:.4f}" for part in quaternion)
    _report(answer, as_json, f"The IMU is turned by {angle:.1f}° in the trunk: ({parts}).")
