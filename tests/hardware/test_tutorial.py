"""The tutorial's rehearsal, with its commands taken from the page and run in its order."""

import re
import shlex
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
from stack_support import FUSEDWALK, clean_environment, free_port, wait_until

from fusedwalk_common.robot import load_robot
from fusedwalk_sim.emulator import remote

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorial.md").read_text().partition("## Do it on real servos")[0]
PROMISED = (
    "The robot walked",
    "The robot waits for you.",
    "The robot is standing.",
    "The emergency stop is latched.",
    "Stopped. The mode is standing",
    "It stands again.",
)


class Reader:
    """Someone who does as the page says, in this folder. Its state and its port are its own."""

    def __init__(self, folder, terminals):
        self.folder, self.terminals, self.seen = folder, terminals, ""
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.environment = clean_environment(
            FUSEDWALK_PORT=str(port), FUSEDWALK_URL=self.url, XDG_STATE_HOME=str(folder / "state")
        ) | {"no_proxy": "127.0.0.1"}

    def start(self, line):
        """Returns the process, and a function that gives what it has printed."""
        program, *arguments = shlex.split(line)
        log = self.folder / f"{len(list(self.folder.glob('*.log')))}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [*(FUSEDWALK if program == "fusedwalk" else [program]), *arguments],
                cwd=self.folder, env=self.environment, text=True, bufsize=1,
                stdin=subprocess.PIPE, stdout=output, stderr=output,
            )  # fmt: skip
        self.terminals.enter_context(process)
        self.terminals.callback(process.terminate)
        return process, log.read_text

    def leave_running(self, line, greeting):
        process, printed = self.start(line)
        wait_until(lambda: greeting in printed() or process.poll() is not None, greeting)
        assert process.poll() is None, printed()
        self.seen += printed()
        return process

    def run(self, line, laying=None):
        """`laying` is the command that lays the robot on its back."""
        (process, printed), answered = self.start(line), 0

        def question():
            return re.search(r"(Enter|skips it\))\. $|\[y/N\] $", printed()[answered:])

        while wait_until(lambda: process.poll() is not None or question(), line) is not True:
            asked, answered = printed()[answered:], len(printed())
            answer = "y" if "[y/N]" in asked else ""
            if "Lay the robot on its back" in asked:
                self.run(laying)
            elif "Lay the robot" in asked:
                answer = "s"
            print(answer, file=process.stdin)
        assert process.returncode == 0, f"{line}\n{printed()}"
        self.seen += printed()

    def is_ready(self):
        return httpx.get(f"{self.url}/v1/health", trust_env=False, timeout=30).is_success


@pytest.mark.slow
def test_the_rehearsal_can_be_followed_word_for_word(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    steps = (
        (language, line)
        for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL)
        for line in ([block] if language == "toml" else block.splitlines())
    )
    edited = iter(("my_robot/robot.toml", "emulated/body.toml"))
    with ExitStack() as terminals:
        reader = Reader(tmp_path, terminals)
        for language, line in steps:
            if language == "text":
                assert line in reader.seen
            elif language == "toml":
                with (tmp_path / next(edited)).open("a") as file:
                    print(line, file=file)
            elif line.startswith("fusedwalk emulate") and "--send" not in line:
                reader.leave_running(line, "Next: fusedwalk robot scan --in-order")
            elif line.startswith("fusedwalk up"):
                controller = reader.leave_running(line, "The robot waits for you.")
                wait_until(reader.is_ready, "the controller")
            elif line.startswith("fusedwalk robot exercise"):
                status = remote.send(tmp_path / "servos")
                reader.run(line)
                controller.send_signal(signal.SIGINT)
                controller.wait(60)
            elif line.startswith("fusedwalk tune"):  # Minutes are too long, and tuning has tests.
                reader.run(f"{line} --help")
            else:
                reader.run(line, next(steps)[1] if "calibrate mounting" in line else None)
            if line == "fusedwalk estop":
                wait_until(lambda: remote.send(tmp_path / "servos")["tilt"] > 0.5, "a collapse")
    assert [words for words in PROMISED if words not in PAGE or words not in reader.seen] == []
    assert "The IMU is turned by 0." in reader.seen
    assert "Warning" not in reader.seen
    assert (status["truth"]["x"], status["tilt"]) == pytest.approx((0.25, 0.0), abs=0.15)
    true, found = (load_robot(tmp_path / name).body for name in ("emulated", "rehearsal"))
    assert found.delay == pytest.approx(true.delay, abs=0.005)
    assert found.stiffness == pytest.approx(true.stiffness, rel=0.1)
    assert found.trunk_shift == pytest.approx(true.trunk_shift, abs=0.007)
    assert (tmp_path / "rehearsal/imu.toml").exists()
