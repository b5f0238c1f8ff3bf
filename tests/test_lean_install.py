"""A robot runs without the libraries of import, tuning and plots. .ci/check_install.py walks it."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from fusedwalk.__main__ import _LEFT_OUT

ROOT = Path(__file__).parent.parent
WITHOUT_THEM = f"import sys; sys.modules.update(dict.fromkeys({[*_LEFT_OUT, 'IPython']}))\n"
IMPORT_ALL = """
import importlib, pkgutil
from fusedwalk._cli import load_commands

load_commands()
parts = [f"fusedwalk_{part}" for part in "actuators api common gait imu planner sim".split()]
for name in ["fusedwalk._runtime", "fusedwalk._explaining", "fusedwalk._bringup.hardware", *parts]:
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
        if not module.name.endswith((".plot", "ros.messages", "ros.node")):
            importlib.import_module(module.name)
"""


def lean_python(code, *arguments):
    command = [sys.executable, "-c", WITHOUT_THEM + code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_lean_list_is_the_full_one_without_what_is_left_out():
    full = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    apart = {*_LEFT_OUT.values(), "uplot-python"}
    lean = re.findall(r"^[^#\n].*", (ROOT / "deploy" / "lean.txt").read_text(), re.MULTILINE)
    assert lean == [line for line in full if re.match(r"[\w-]+", line)[0] not in apart]
    assert len(full) == len(lean) + len(apart)


def test_nothing_that_runs_on_the_robot_imports_them():
    done = lean_python(IMPORT_ALL)
    assert done.returncode == 0, done.stderr


def test_a_command_that_needs_one_says_how_to_get_it(tmp_path):
    recording = ROOT / "tests" / "fixtures" / "v1" / "recording" / "walk.mcap"
    main = "from fusedwalk.__main__ import main; main()"
    done = lean_python(main, "replay", recording, "--plot", tmp_path / "replay.png")
    assert (done.returncode, done.stdout) == (1, "")
    (line,) = done.stderr.splitlines()
    assert "needs matplotlib" in line
    assert "-m pip install cma pycollada matplotlib pillow scipy trimesh xacro" in line


@pytest.mark.parametrize(
    ("python", "machine", "wanted"),
    [("3.13", "x86_64", True), ("3.14", "x86_64", False), ("3.11", "aarch64", False)],
)
def test_vqf_is_asked_for_only_where_it_has_a_wheel(python, machine, wanted):
    full = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (vqf,) = (Requirement(line) for line in full if line.startswith("vqf"))
    there = {"python_version": python, "platform_machine": machine, "sys_platform": "linux"}
    assert vqf.marker.evaluate(there) == wanted


WALK_WITHOUT_VQF = """
sys.modules["vqf"] = None
from fusedwalk import Controller, Simulator

controller, simulator = Controller("igus"), Simulator("igus")
controller.walk(vx=0.2)
while simulator.t < 5.5:
    simulator.step(controller.step(*simulator.read()), controller.torque)
print(controller.state.mode, simulator.truth.x > 0.2)
"""


def test_it_walks_without_vqf():
    done = lean_python(WALK_WITHOUT_VQF)
    assert done.stdout == "walking True\n", done.stderr
