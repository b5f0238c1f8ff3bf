"""Compiled cores against their sources, and the choice between the two."""

import copy
import json
import os
import pickle
import runpy
import shutil
import subprocess
import sys
from collections import deque
from pathlib import Path

import pytest

from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common import commands, compiled
from fusedwalk_common.copying import Copyable
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.simulation import Simulation

ROOT = Path(__file__).parent.parent
ROBOT = load_robot("igus")
DEFAULTS = robot_defaults(ROBOT)
needs_build = pytest.mark.skipif(
    compiled.why_interpreted() is not None, reason=f"{compiled.why_interpreted()}"
)


def python(code, *arguments, folder=None, **variables):
    command = [sys.executable, "-c", code, *arguments]
    env = os.environ | variables
    return subprocess.run(command, env=env, cwd=folder, capture_output=True, check=True).stdout


@pytest.fixture(scope="module")
def walking():
    trial = Setup(ROBOT, DEFAULTS)(seed=1)
    trial.walk(0.15, 0.0, 0.2)
    assert trial.run(1.5)
    return trial


def test_a_copy_goes_on_as_the_original_does_and_leaves_it_alone(walking):
    original, twin, other = walking.fork(), walking.fork(), walking.fork()
    twin.pipeline = copy.deepcopy(original.pipeline)
    other.pipeline = copy.deepcopy(original.pipeline)
    other.pipeline.gait.handle(commands.Arms(left=commands.ArmTarget(-1.0, 0.3, -0.5)))
    other.sim.handle(commands.Push(1.0, 1.0))
    other.run(1.0)
    for trial in (original, twin):
        trial.run(1.2)
    assert (twin.goals, twin.state) == (original.goals, original.state)
    assert other.goals != original.goals


def test_whatever_a_core_keeps_can_be_copied_when_it_is_compiled(walking):
    """It holds for plain Python too, so a missing `Copyable` shows without a build."""
    cores = runpy.run_path(ROOT / "build_cores.py")["cores"]()
    waiting, seen = [walking.pipeline, walking.sim], {}
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, list | tuple | deque | dict):
            waiting += value.values() if isinstance(value, dict) else value
        elif type(value).__reduce__ is object.__reduce__ and "fusedwalk" in type(value).__module__:
            # Nor can a class that is not compiled inherit from one that is.
            fits = isinstance(value, Copyable) == (type(value).__module__ in cores)
            assert fits, f"{type(value)} must be in pyproject.toml's cores, and be Copyable"
            waiting += (value.__getstate__() or {}).values()
    assert {"Odometer", "MeanFilter", "ServoLead"} <= {type(v).__name__ for v in seen.values()}


def test_retuning_acts_at_once_and_lasts(walking):
    trial, faster = walking.fork(), 1.05 * DEFAULTS.gait.frequency
    trial.pipeline.retune(patched(DEFAULTS, {"gait.frequency": faster, "planner.enabled": False}))
    for seconds in (0.02, 1.2):  # The actuators repeat their parameters every second.
        trial.run(seconds)
        assert (trial.state.nominal_frequency, trial.state.timing_source) == (faster, "feedback")


_REPLAY = """
import pickle, sys
from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common import compiled
assert compiled.why_interpreted()
robot, parameters, command, reads = pickle.load(open(sys.argv[1], "rb"))
pipeline = Pipeline(robot, parameters)
pipeline.gait.handle(command)
pickle.dump([(pipeline.step(read), pipeline.state) for read in reads], sys.stdout.buffer)
"""


@needs_build
def test_compiled_and_interpreted_cores_agree_to_the_last_bit(tmp_path):
    sim, pipeline = Simulation(ROBOT, seed=2), Pipeline(ROBOT, DEFAULTS)
    command, reads, results = commands.Velocity(0.2, 0.03, 0.3, 5.0), [], []
    pipeline.gait.handle(command)
    for tick in range(750):
        if tick == 420:
            sim.handle(commands.Push(1.5, 0.5))
        reads.append(sim.read())
        goals = pipeline.step(reads[-1])
        results.append((goals, pipeline.state))
        sim.step(goals.positions, goals.torque)
    assert pipeline.state.step > 4
    (tmp_path / "run").write_bytes(pickle.dumps((ROBOT, DEFAULTS, command, reads)))
    assert pickle.loads(python(_REPLAY, tmp_path / "run", FUSEDWALK_INTERPRET="1")) == results


_REPORT = """
import json
from fusedwalk_gait import waveforms
from fusedwalk_common import compiled, rotations
print(json.dumps([compiled.why_interpreted(), waveforms.__file__, rotations.GRAVITY]))
"""


@pytest.fixture
def checkout(tmp_path):
    """A copy of the packages with their build, which `python -c` finds first."""
    for package in (ROOT / "common/fusedwalk_common", *ROOT.glob("services/*/fusedwalk_*")):
        shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__py*"))
    return tmp_path


@needs_build
def test_an_edited_source_is_never_hidden_by_the_build(checkout):
    why, file, gravity = json.loads(python(_REPORT, folder=checkout))
    assert (why, gravity) == (None, 9.81)
    assert file.endswith(compiled.SUFFIX)
    source = checkout / "fusedwalk_common/rotations.py"
    source.write_text(source.read_text().replace("9.81", "1.62"))
    why, file, gravity = json.loads(python(_REPORT, folder=checkout))
    assert why.startswith("fusedwalk_common/rotations.py has changed")
    assert (Path(file).name, gravity) == ("waveforms.py", 1.62)


@needs_build
@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (compiled.LIBRARY + compiled.SUFFIX, "rubbish", "do not load"),
        ("fusedwalk_gait.waveforms" + compiled.SUFFIX, None, "is missing"),
        (compiled.MANIFEST, "{", "not been compiled"),
        (compiled.MANIFEST, '{"suffix": ".pyd", "modules": [], "sources": {}}', "another Python"),
    ],
)
def test_a_damaged_build_gives_way_to_the_sources(checkout, name, content, cause):
    path = checkout / "fusedwalk_common/_compiled" / name
    path.unlink()
    if content is not None:
        path.write_text(content)
    why, file, _ = json.loads(python(_REPORT, folder=checkout))
    assert cause in why
    assert Path(file).name == "waveforms.py"


def test_without_a_compiler_the_build_says_so_and_does_not_fail(tmp_path):
    command = [sys.executable, ROOT / "build_cores.py", "--into", tmp_path / "cores"]
    env = os.environ | {"CC": str(tmp_path / "no-cc"), "FUSEDWALK_INTERPRET": ""}
    result = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    assert "no-cc" in result.stdout
    assert not (tmp_path / "cores").exists()
