"""Robots with odd legs walk before any tuning, and stop without their gait."""

import os
from pathlib import Path

import pytest
from robots.humanoids import imported, real_file
from robots.odd_legs import ODD, looped

from fusedwalk._measuring.walk.push import survivals
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import Speedometer
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._tuning.start import starting_gait
from fusedwalk_common.robot import load_robot

pytestmark = pytest.mark.slow


def setup_of(source, folder, **options):
    robot = load_robot(imported(source, folder, **options))
    return Setup(robot, starting_gait(robot))


def assert_walks(setup, pace):
    """On the spot, then forward at `pace` (leg lengths a second) in a curve, if it can turn."""
    size, trial = Size.of(setup.robot), setup(0)
    turn = 0.3 if setup.parameters.speed.max_turn else 0.0
    trial.walk()
    assert trial.run(1.0)
    trial.walk(pace * size.leg, 0.0, turn)
    trial.run(1.0)
    meter, start = Speedometer(trial.sim), trial.state.odometry
    before = trial.sim.truth()
    assert trial.run(2.0, meter)
    ahead, _, turning = meter.velocity
    assert ahead == pytest.approx(pace * size.leg, rel=0.5)
    assert turning == pytest.approx(turn, abs=0.15)
    believed, true = trial.state.odometry.x - start.x, trial.sim.truth().x - before.x
    assert believed == pytest.approx(true, rel=0.35)
    trial.lose_gait()
    assert trial.run(1.5), "the actuators stop it alone"


@pytest.mark.parametrize("name", [*ODD, "loops", "belt"])
def test_every_build_walks_untuned(name, tmp_path):
    source = ODD[name][0] if name in ODD else tmp_path / "looped.xml"
    if name not in ODD:
        source.write_text(looped(name, ("bar", "d") if name == "loops" else ("a", "d")))
    assert_walks(setup_of(source, tmp_path), 0.25)


@pytest.mark.parametrize("name", ["duck", "no_ankle_roll", "no_hip_yaw", "parallelogram"])
def test_the_samples_walk_and_take_a_push_untuned(name, tmp_path):
    path, servos = real_file("open_duck_mini"), (("*", "STS3215"),)
    if name != "duck":
        path, servos = Path(os.environ["FUSEDWALK_TEST_DATA"], f"cases/robots/{name}.urdf"), ()
    setup = setup_of(path, tmp_path, servos=servos)
    assert_walks(setup, 0.4)
    assert all(survivals(setup, 0, 0.15 * Size.of(setup.robot).mass, (0.0, 2.4)))
