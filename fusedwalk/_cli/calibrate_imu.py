"""`fusedwalk calibrate gyro` and `mounting`: guiding a person through the IMU's calibrations."""

import contextlib
import sys
from collections.abc import Iterator
from math import acos, degrees, tau
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fusedwalk._cli._app import (
    JsonOption,
    TokenOption,
    UrlOption,
    calibrate,
    print_json,
)
from fusedwalk._cli._terminal import ask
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


class _Guide:
    def __init__(self, client: "Client") -> None:
        self.client = client

    def send(self, action: str, **details: object) -> dict[str, Any]:
        body = {"action": action, **details}
        answer: dict[str, Any] = self.client.request("POST", "/imu/calibration", body)
        return answer

    def repeat_step(self, prompt: str, action: str, **details: object) -> dict[str, Any] | None:
        """Ask until the IMU accepts the step. None if the person skips a lying pose."""
        while True:
            if ask(prompt) in ("s", "skip") and details.get("pose") in _LYING:
                return None
            if action == "mounting_pose":
                self.client.sleep(_POSE_TIME)
            try:
                return self.send(action, **details)
            except RefusedError as error:
                # A refusal that names a field is about the order of the steps, and will not pass.
                if error.status != 409 or error.field:
                    raise
                print(f"Not yet: {error}. Ctrl-C gives up.", file=sys.stderr)


@contextlib.contextmanager
def _guide(url: str, token: str | None) -> Iterator[_Guide]:
    from fusedwalk import Client

    with Client(url, token) as client:
        if client.state().mode == "walking":
            raise FusedwalkError("the robot is walking; run `fusedwalk stop` first")
        guide = _Guide(client)
        guide.send("cancel")
        try:
            yield guide
        finally:
            with contextlib.suppress(FusedwalkError):
                guide.send("cancel")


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
    with _guide(url, token) as guide:
        if clear:
            _report(guide.send("gyro_clear"), as_json, "The gyro's scale is back at 1.")
            return
        count = f"{turns} full turn{'s' * (turns > 1)}"
        guide.repeat_step(
            "1/3 Stand the robot on the floor with its feet against a mark, then press Enter.",
            "gyro_start",
            turns=turns,
        )
        there = guide.repeat_step(
            f"2/3 Keep it upright and turn it {count}, onto the mark, then press Enter.",
            "gyro_turned",
        )
        assert there is not None
        print(f"The gyro saw {abs(there['turned'][0]) / tau:.3f} turns.", file=sys.stderr)
        answer = guide.repeat_step(
            f"3/3 Turn it {count} back, onto the mark, then press Enter.", "gyro_finish"
        )
        assert answer is not None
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
    with _guide(url, token) as guide:
        if clear:
            _report(guide.send("mounting_clear"), as_json, "The IMU counts as mounted straight.")
            return
        guide.repeat_step(
            "Hold the trunk still and exactly upright, by a spirit level, then press Enter.",
            "mounting_pose",
            pose="upright",
        )
        print(
            "Lying poses show which way is forward. One is enough, and more are more exact.\n"
            "The servos relax when the robot tilts, so hold it by the trunk.",
            file=sys.stderr,
        )
        for pose, how in _LYING.items():
            prompt = f"Lay the robot {how}, then press Enter (s skips it)."
            guide.repeat_step(prompt, "mounting_pose", pose=pose)
        answer = guide.send("mounting_finish")
    quaternion = answer["calibration"]["mounting"]
    angle = degrees(2.0 * acos(min(1.0, abs(quaternion[0]))))
    parts = ", ".join(f"{part:.4f}" for part in quaternion)
    _report(answer, as_json, f"The IMU is turned by {angle:.1f}° in the trunk: ({parts}).")
