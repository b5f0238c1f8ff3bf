"""`robot fit` on the simulator, whose body is known, and its parts against independent truths."""

import json
import os
import runpy
from pathlib import Path

import numpy as np
import pytest
from identify.simulated import Simulated
from robots.humanoids import imported
from robots.odd_legs import ODD as ODD_LEGS

from fusedwalk import Controller
from fusedwalk._cli import fit as command
from fusedwalk._tuning.fit import exercise, prediction, session, windows
from fusedwalk._tuning.fit.recordings import Walks
from fusedwalk._tuning.fit.windows import Tick
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Model
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import IDENTITY, from_rotation_vector
from fusedwalk_sim import wear
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

IGUS = load_robot("igus")
TILT = (0.03, -0.04)
ODD = wear.worn(
    IGUS, 1, delay=0.034, stiffness=0.75, com_shift=(-0.02, 0.01, 0.0), imu_lag=0.016,
    zero_error=0.06,
    imu_to_trunk=from_rotation_vector((*TILT, 0.0)),
)  # fmt: skip


def record(path, variation, seconds=28.0, robot="igus", body=IGUS, rate=100.0, pace=1.0):
    sim = Simulation(body, 0, variation, rate)
    with Controller(robot, record=path, rate=rate) as controller:
        sim.reset(controller.halt_pose.tolist())
        while sim.t < seconds:
            vx, vy = 0.08 * np.sin(0.5 * sim.t), 0.04 * np.sin(0.8 * sim.t)
            controller.walk(pace * vx, pace * vy, pace * 0.3)
            r = sim.read()
            goals = controller.step(r.t, r.gyro, r.accel, r.positions, r.voltage)
            sim.step(goals, controller.torque)
    return path


def assert_found(body, uncertainty):
    assert body["delay"] == pytest.approx(ODD.delay, abs=min(0.005, uncertainty["delay"]))
    assert body["stiffness"] == pytest.approx(0.75, abs=min(0.075, uncertainty["stiffness"]))
    assert body["trunk_shift"] == pytest.approx(ODD.com_shift[:2], abs=0.012)
    # A walk shows the tilt only together with the hips' zeros. That sum is known far better.
    error = np.subtract(body["imu_tilt"], TILT)
    assert all(abs(error) < 1.5 * np.array(uncertainty["imu_tilt"]))
    hips = [IGUS.index(f"{side}_hip_roll") for side in ("left", "right")]
    zeros = np.subtract(list(body["zeros"].values()), ODD.zero_errors)
    assert error[0] + zeros[hips].mean() == pytest.approx(0.0, abs=0.012)
    assert body["imu_lag"] == pytest.approx(ODD.imu_lag, abs=0.006)


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    return record(tmp_path_factory.mktemp("odd") / "walk.mcap", ODD)


def test_the_command_finds_a_body_and_writes_its_folder(odd, tmp_path, capsys):
    command.fit([odd], "igus", tmp_path / "own", as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert_found(result["body"], result["uncertainty"])
    assert result["body"].keys() == result["uncertainty"].keys()
    assert {"delay", "stiffness", "imu_tilt", "sticking_load"} <= set(result["differences"])
    assert result["unsettled"][0]["terms"] == ["mass", "strength"]
    legs = IGUS.leg("left") + IGUS.leg("right")
    true, found = np.array([ODD.zero_errors, list(result["body"]["zeros"].values())])[:, legs]
    assert np.linalg.norm(found - true) < 0.7 * np.linalg.norm(true)
    for errors in result["prediction_errors"].values():
        assert errors["after"] < 0.4 * errors["before"]
    assert load_robot(tmp_path / "own").body.delay == result["body"]["delay"]
    assert Path(result["picture"]).read_bytes().startswith(b"\x89PNG")


def test_a_prediction_does_not_hang_on_rounding(odd):
    """It differs between computers, and with the number of threads."""
    walk = Walks([odd], IGUS).windows
    first, second = (prediction.simulated(IGUS, walk, np.full(2, x)).gyro for x in (0.0, 1e-12))
    assert first == pytest.approx(second, abs=1e-6)


@pytest.mark.slow
def test_a_second_fit_starts_from_the_model_again_and_takes_the_weight(odd, tmp_path, capsys):
    own, mass = tmp_path / "own", 1.05 * Model(IGUS).mass
    command.fit([odd], "igus", own)
    assert "differs" in capsys.readouterr().out
    first = (own / "body.toml").read_text()
    again = record(tmp_path / "again.mcap", ODD, robot=own, rate=200.0)
    command.fit([again], str(own), own, mass, as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert_found(result["body"], result["uncertainty"])
    assert Model(load_robot(own)).mass == pytest.approx(mass, rel=0.015)
    # BAM's m4 is 1.27 times as strong as its m1, and the fit trades that against load friction.
    assert 1.12 < result["body"]["strength"] < 1.5
    assert (own / "body.toml.bak").read_text() == first


@pytest.mark.slow
def test_no_difference_is_claimed_for_a_body_that_equals_its_model(tmp_path):
    robot = load_robot("op3")
    path = record(tmp_path / "a.mcap", Variation(), robot="op3", body=robot)
    fit = session.fit(robot, Walks([path], robot))
    assert fit.differences == []
    assert all("so the model stays" in warning for warning in fit.warnings)


def test_what_cannot_be_fitted_is_refused_and_nothing_is_written(odd, tmp_path):
    short, own = record(tmp_path / "short.mcap", Variation(), 7.0), tmp_path / "own"
    (tmp_path / "notes.mcap").write_text("no recording")
    for paths, name, output, words in (
        ([short], "igus", own, "a fit needs 18 s; record .* `fusedwalk robot exercise`"),
        ([odd], "op3", own, "whose joints are not those of"),
        ([tmp_path / "notes.mcap"], "igus", own, "not a recording"),
        ([tmp_path / "gone.mcap"], "igus", own, "cannot read"),
        ([odd], "igus", tmp_path, "holds something other than this robot"),
        ([odd], "igus", IGUS.folder, "installed preset"),
    ):
        with pytest.raises(FusedwalkError, match=words):
            command.fit(paths, name, output)
    assert not own.exists()


def ticks(times):
    still = ((0.0, 0.0, 0.0), (0.0, 0.0, 9.81), IDENTITY)
    return (Tick(t, [np.sin(t)], [float(t >= 1.0049)], 12.0, *still) for t in times)


def test_windows_bridge_a_lost_read_but_no_gap_and_are_bounded():
    times = np.arange(0.0, 3.5, 0.005)
    first, second = windows.cut(ticks(np.delete(times, [50, 51])), 0.005)
    grid = windows.PERIOD * np.arange(windows.LENGTH)
    assert second.positions[0, :, 0] == pytest.approx(np.sin(grid + 1.52), abs=1e-4)
    assert first.goals[0, 99:102, 0] == pytest.approx([0.0, 0.5, 1.0])
    assert not list(windows.cut(ticks(np.delete(times, range(340, 360))), 0.005))
    chosen, count = windows.choose([first] * 1000)
    assert (len(chosen), count) == (windows.MOST_WINDOWS, 1000)


def test_samples_are_smoothed_derivatives():
    t = windows.PERIOD * np.arange(windows.LENGTH)
    at = t[windows.LEAD_IN : windows.LEAD_IN + windows.CORE : 4]
    kept = np.exp(-0.5 * (9.0 * 0.02) ** 2)
    for order in range(3):
        wanted = kept * 9.0**order * np.sin(9.0 * at + 0.5 * np.pi * order)
        got = windows.samples(5.0 * (order > 0) + np.sin(9.0 * t)[None], order)
        assert got == pytest.approx(wanted, abs=1e-3 * 9.0**order)


@pytest.mark.slow
def test_the_exercise_keeps_a_drifting_robot_in_the_room():
    robot = Simulated({"speed.trim": 0.1, "hold.enabled": False}, planner=True)
    exercise.exercise(robot, exercise.EFFORT)
    truth = robot.trial.sim.truth()
    assert (robot.trial.state.mode, np.hypot(truth.x, truth.y) < 1.5) == ("standing", True)


@pytest.mark.slow
def test_a_real_xl330_is_predicted_at_a_gain_that_the_fit_has_not_seen():
    if not (data := os.environ.get("FUSEDWALK_TEST_DATA")):
        pytest.skip("FUSEDWALK_TEST_DATA is not set")
    benchmark = runpy.run_path(Path(__file__).parents[2] / "benchmarks/xl330.py")
    logs = benchmark["read"](Path(data) / "servo_logs")
    _, catalogue, fitted = benchmark["at_the_third_gain"](logs, 200)
    assert fitted < 0.04 < catalogue


@pytest.mark.slow
def test_legs_with_linkages_and_fewer_servos_are_fitted_too(tmp_path):
    robot = load_robot(imported(ODD_LEGS["parallelogram"][0], tmp_path))
    late = Variation(delay=0.024, stiffness=1.2)
    path = record(tmp_path / "a.mcap", late, 25.0, robot.folder, robot, pace=0.4)
    fit = session.fit(robot, Walks([path], robot))
    assert fit.body.delay == pytest.approx(0.024, abs=0.005)
    assert fit.body.stiffness == pytest.approx(1.2, rel=0.1)
