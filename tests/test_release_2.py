"""What users stored with the second release, as that release wrote it, still means the same."""

import json
import shutil
from pathlib import Path

import pytest

from fusedwalk import Controller
from fusedwalk._measuring.walk.workers import serial
from fusedwalk._runtime.recording.replay import replay
from fusedwalk._tuning import session
from fusedwalk_api.store import Store
from fusedwalk_common.parameters import changes
from fusedwalk_common.parameters.tree import flatten
from fusedwalk_common.robot import load_robot

STORED = Path(__file__).parent / "fixtures" / "v2"
GAVE = json.loads((STORED / "parameters" / "values.json").read_text())


def test_a_recording_replays_to_the_same_goals():
    """The worn igus stands up, walks, is pushed, turns its head and kicks, at 50 Hz."""
    path = STORED / "recording" / "skills.mcap"
    with path.open("rb") as file:
        result = replay(file, path, {})[0]
    assert (result.compared, result.max_difference, result.torque_differences) == (356, 0.0, 0)


@pytest.mark.parametrize("name", ["igus", "op3", "robot"])
def test_parameters_and_profiles_give_the_same_values(tmp_path, name):
    robot = load_robot(STORED / name if name == "robot" else name)
    state = shutil.copytree(STORED / "parameters" / name, tmp_path / "state")
    Store(state / "parameters.toml", robot).migrate()
    for file in ("parameters.toml", "profiles/grass.toml"):
        values, gave = flatten(changes.load(state / file, robot).parameters), GAVE[f"{name}/{file}"]
        assert {path: values[path] for path in gave} == gave


def test_an_imported_folder_opens_and_stands_as_it_did():
    stood = json.loads((STORED / "robot" / "halt-pose.json").read_text())
    assert Controller(STORED / "robot").halt_pose == pytest.approx(stood, abs=1e-6)


def test_an_interrupted_tuning_goes_on_where_it_was(tmp_path):
    folder = shutil.copytree(STORED / "robot", tmp_path / "robot")
    shutil.copy(STORED / "tuning" / "tuning-progress.json", folder)

    def tell(share, what):
        raise InterruptedError(what)

    options = session.Options(generations=3, motions=False)
    with pytest.raises(InterruptedError, match="Generation 2"):
        session.tune(load_robot(folder), options, serial, 1, tell)


@pytest.mark.slow
def test_a_latched_stop_is_still_latched(tmp_path, start_stack):
    (tmp_path / "state" / "simulated").mkdir(parents=True)
    shutil.copy(STORED / "stop.toml", tmp_path / "state" / "simulated")
    stack = start_stack("--clock", "lockstep")
    assert stack.wait_for_mode("standing")["stop_latched"]


def test_the_examples_that_the_tests_run_are_those_of_that_release():
    """Before you change one, have its tests run the stored copy too, as the planner's do."""
    today = Path(__file__).parents[1] / "examples"
    stored = (STORED / "examples").glob("*.py")
    changed = [path.name for path in stored if path.read_text() != (today / path.name).read_text()]
    assert sorted(changed) == ["minimal_planner.py", "striker.py"]
