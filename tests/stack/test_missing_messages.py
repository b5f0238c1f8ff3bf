"""Replay of recordings that lack messages: those of a killed service, or all but every tenth."""

import pytest
from msgspec import structs
from recording_support import read_topics
from viewer_rules import check_recording

from fusedwalk._measuring.stack.falls import Taped
from fusedwalk._runtime.recording import last_seconds
from fusedwalk._runtime.recording.format import Setup
from fusedwalk._runtime.recording.replay import replay
from fusedwalk_common.bus import topics
from fusedwalk_common.commands import Velocity
from fusedwalk_common.messages import Attitude, Plan, Report, Sensors, Targets
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_imu.calibration import Calibration
from fusedwalk_sim.world import Variation

ROBOT = load_robot("igus")
PARAMETERS = robot_defaults(ROBOT)
TOPIC_OF = {topic.kind: topic.name for topic in topics.TOPICS}


@pytest.fixture(scope="module")
def run():
    """The messages of a short walk with a push, as the processes would send them."""
    rig = Taped(ROBOT, PARAMETERS, Variation(), 1).stand()
    rig.falls(0.03)
    rig.gait.handle(Velocity(0.2, ttl=60))
    rig.falls(0.4)
    rig.sim.apply_force(30.0, 10.0, 0.1)
    rig.falls(0.6)
    taken = []
    for message in rig.listener.messages:
        if isinstance(message, Targets):
            taken = [message]
        elif isinstance(message, Sensors):
            message.taken, sensors = taken, message
        elif isinstance(message, Attitude):
            message.sensors = sensors
    return rig.listener.messages


def commanded_at(messages):
    return next(m.tick for m in messages if isinstance(m, Report) and m.commands)


def recorded(messages, path, stride=1):
    setup = Setup(
        "igus", 100.0, "lockstep", 0, True, False, PARAMETERS, Calibration(), True, stride
    )
    setup = structs.replace(setup, parameters=messages[0].parameters)
    stamped = [(TOPIC_OF[type(m)], m, round(1e9 * m.t)) for m in messages]
    last_seconds.write(path, ROBOT, setup, stamped, 0)
    return path


def replayed(path, patch=None):
    with path.open("rb") as file:
        return replay(file, path, patch or {})[0]


@pytest.mark.parametrize("stride", [1, 10])
@pytest.mark.parametrize(
    ("lost", "after"),
    [
        ((Targets, Report), 0),  # With the command to walk, which nothing else tells of.
        ((Targets, Report), 61),
        ((Attitude,), 61),
        ((Plan,), 61),
        ((Attitude, Targets, Report, Plan), 61),
    ],
)
def test_messages_that_reached_the_next_stage_and_not_the_recorder_are_made_up_for(
    run, tmp_path, lost, after, stride
):
    first = commanded_at(run) + after
    heard = [m for m in run if m.tick < first + (0 if isinstance(m, lost) else 20)]
    result = replayed(recorded(heard, tmp_path / "killed.mcap", stride))
    assert (result.max_difference, result.lost_messages) == (0.0, 0)
    assert result.compared == result.ticks - 1 == first + 19


def test_targets_that_an_older_recording_lacks_are_guessed_and_counted(run, tmp_path):
    last = commanded_at(run) + 60
    heard = [m for m in run if m.tick <= last + (-1 if isinstance(m, Targets | Report) else 1)]
    heard = [structs.replace(m, taken=[]) if isinstance(m, Sensors) else m for m in heard]
    result = replayed(recorded(heard, tmp_path / "killed.mcap"))
    assert (result.max_difference, result.lost_messages, result.compared) == (0.0, 1, last + 1)


def test_a_thinned_recording_is_smaller_and_replays_as_the_full_one_does(run, tmp_path):
    full, thin = recorded(run, tmp_path / "full.mcap"), recorded(run, tmp_path / "thin.mcap", 10)
    assert check_recording(thin) == check_recording(full)
    fixed = recorded(run[:5], tmp_path / "start.mcap").stat().st_size  # The robot and the schemas.
    assert thin.stat().st_size - fixed < 0.7 * (full.stat().st_size - fixed)
    assert read_topics(thin, "sensors", "goals") == read_topics(full, "sensors", "goals")
    reports = read_topics(thin, "state")[0]
    assert run[-1].tick / 10 < len(reports) < run[-1].tick / 10 + 10
    assert (result := replayed(thin)).max_difference == 0.0 and result == replayed(full)
    patch = {"planner.step_forward": 0.1, "imu.estimator": "complementary"}
    changed = replayed(thin, patch)
    assert changed.joints == replayed(full, patch).joints and changed.max_difference > 0.001


def test_what_the_controller_works_out_is_rounded_to_four_places(run, tmp_path):
    sensors, reports = read_topics(recorded(run, tmp_path / "walk.mcap"), "sensors", "state")
    true = [m for m in run if isinstance(m, Report)][-1].state
    assert reports[-1]["state"]["targets"] == [round(angle, 4) for angle in true.targets]
    assert reports[-1]["state"]["t"] == true.t
    assert sensors[-1]["readings"]["positions"] == true.positions
    assert not any(message["taken"] for message in sensors)
