"""A wrong calibration of the joints, through the processes and the emulated servo bus."""

import pytest
from hardware_support import KNEE, EmulatorProcess
from stack_support import Stack

from fusedwalk_common.robot import load_robot

pytestmark = pytest.mark.slow

IGUS = load_robot("igus")
SIGN = IGUS.joints[IGUS.joint_names.index(KNEE)].servo_sign


@pytest.mark.parametrize(
    ("line", "code"), [(f"servo_sign = {-SIGN}", "joint_sign"), ("servo_zero = 2219", "joint_zero")]
)
def test_it_stops_rising_and_names_the_knee(tmp_path, line, code):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/joints.toml").write_text(f"version = 1\n[joints.{KNEE}]\n{line}\n")
    with (
        EmulatorProcess(tmp_path, "igus", "--clock", "lockstep") as emulator,
        Stack(tmp_path, "--device", emulator.link) as stack,
    ):
        stack.wait_for_mode("limp")
        stack.wait(lambda: stack.http.post("/v1/enable").raise_for_status(), "enable")
        state = stack.wait_for_state(lambda s: any(f["code"] == code for f in s["faults"]))
        assert state["mode"] == "fault"
        assert [f["joint"] for f in state["faults"] if f["code"] == code] == [KNEE]
