"""However its file describes a robot, it walks the same walk."""

from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from robots.humanoids import BUILDS, REAL, disguised, humanoid, imported, real_file
from scipy.spatial.transform import Rotation

from fusedwalk._measuring.walk.speed import true_velocity
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._tuning.start import starting_gait
from fusedwalk_common.model import Model
from fusedwalk_common.robot import load_robot


def setup_of(folder):
    robot = load_robot(folder)
    return Setup(robot, starting_gait(robot))


def walked(folder, seed=1, seconds=2.5):
    """Each tick's centre of mass and soles in the world, closed loop."""
    # The planner would blow the sensors' noise up until it hid a wrong robot.
    trial, track = setup_of(folder).changed({"planner.enabled": False})(seed), []
    data = trial.sim.data
    soles = [data.geom(f"{side}_sole") for side in ("left", "right")]
    trial.walk(0.08, 0.02, 0.2)
    assert trial.run(
        seconds, lambda: track.append([*data.subtree_com[1], *soles[0].xpos, *soles[1].xpos])
    )
    # The trunk's origin is a matter of the file, so measure from the start.
    return np.array(track) - np.tile([*track[0][:2], 0.0], 3)


def walk_and_scatter(folder):
    """A walk, and how far other sensor noise alone takes the same robot from it."""
    plain = walked(folder)
    return plain, np.abs(plain - walked(folder, seed=2)).max()


def assert_same_walk(plain, scatter, variant):
    assert plain[-1, 0] > 0.05
    # Shifted zeros shift the encoders' ticks, and an arm's zero may be rounded to the file's.
    assert np.abs(plain - variant).max() < 0.012 + 2.0 * scatter


@pytest.mark.parametrize("name", ["plain", "pitch roll yaw"])
def test_generated_variants_walk_alike(name, tmp_path_factory):
    robot = humanoid(BUILDS[name])
    plain, scatter = walk_and_scatter(imported(robot, tmp_path_factory.mktemp("plain")))

    @settings(max_examples=2, derandomize=True, deadline=None, database=None)
    @given(seed=st.integers(0, 1 << 30), quarter_turns=st.integers(0, 23))
    def check(seed, quarter_turns):
        variant, _ = disguised(robot, seed, root=Rotation.create_group("O")[quarter_turns])
        assert_same_walk(
            plain, scatter, walked(imported(variant, tmp_path_factory.mktemp("variant")))
        )

    check()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["igus", "wolfgang", "sigmaban"])
def test_variants_of_real_robots_walk_alike(name, tmp_path):
    path = real_file(name)
    plain, scatter = walk_and_scatter(imported(path, tmp_path / "plain"))
    for seed in range(3):
        variant, _ = disguised(ElementTree.parse(path).getroot(), seed)
        folder = imported(variant, tmp_path / str(seed), mesh_folders=(path.parent,))
        assert_same_walk(plain, scatter, walked(folder))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BUILDS, *REAL])
def test_every_build_walks_untuned(name, tmp_path):
    source = real_file(name) if name in REAL else humanoid(BUILDS[name])
    velocity = true_velocity(setup_of(imported(source, tmp_path)), 0, (0.06, 0.0, 0.0), 3.0)
    assert velocity is not None
    assert velocity[0] > 0.02


def test_the_op3_preset_has_the_figures_of_its_description(tmp_path):
    preset, source = (
        Model(load_robot("op3")),
        Model(load_robot(imported(real_file("op3"), tmp_path))),
    )
    assert preset.robot.joint_names == source.robot.joint_names
    for model in (preset, source):
        model.pose(np.linspace(-1.0, 1.0, 20))
    assert preset.mass == pytest.approx(3.147, abs=1e-3)
    assert preset.data.subtree_com == pytest.approx(source.data.subtree_com, abs=1e-5)
    assert preset.sole(1)[0] == pytest.approx(source.sole(1)[0], abs=1e-5)
