import numpy as np
import pytest
from imu.bench import POSES, Bench, rotation
from scipy.spatial.transform import Rotation

from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common.commands import Velocity
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import tilt_angle, wrap
from fusedwalk_imu import calibration
from fusedwalk_imu.calibration import Calibration, ScalePoint
from fusedwalk_imu.core import Imu
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

ASKEW = Rotation.from_euler("zyx", (40, 12, -7), degrees=True)
UPSIDE_DOWN = Rotation.from_euler("xz", (180, 90), degrees=True)


def mounting_error(bench):
    return (rotation(bench.imu.calibration.mounting).inv() * bench.mounting).magnitude()


@pytest.mark.parametrize("mounting", [None, UPSIDE_DOWN])
def test_the_gyro_scale_is_found_despite_an_unlearnt_bias(mounting):
    bench = Bench(bias=(0.004, 0.0, 0.02), scale=1 / 1.141, mounting=mounting)
    bench.run(0.5)
    answer = bench.calibrate_gyro()
    assert answer["gyro_scale"] == pytest.approx(1.141, abs=0.002)
    assert answer["warnings"] == []


def test_the_scale_follows_the_temperature_between_two_points():
    bench = Bench()
    for bench.temperature, bench.scale in ((50.0, 1 / 1.2), (20.0, 1 / 1.1)):
        bench.run(25)
        bench.calibrate_gyro()
    for bench.temperature, bench.scale in ((35.0, 1 / 1.15), (70.0, 1 / 1.2)):
        bench.run(25)
        before = bench.attitude.fused_yaw
        assert wrap(bench.run(3, (0, 0, 1)).fused_yaw - before - 3) == pytest.approx(0, abs=0.01)


def test_a_new_point_replaces_the_nearest():
    cold, warm = ScalePoint(1.1, 20.0), ScalePoint(1.2, 50.0)
    known = Calibration(gyro_low=cold, gyro_high=warm)
    again, blind = ScalePoint(1.3, 47.0), ScalePoint(1.4)
    assert known.with_point(again) == Calibration(gyro_low=cold, gyro_high=again)
    assert Calibration(gyro_low=warm).with_point(again) == Calibration(gyro_low=again)
    assert known.with_point(blind).gyro_scale(20.0) == 1.4
    same = Calibration(gyro_low=cold, gyro_high=ScalePoint(1.3, 20.0))
    assert same.gyro_scale(20.0) == pytest.approx(1.2)


@pytest.mark.parametrize(("back", "cause"), [(1, "same way"), (-0.5, "exactly"), (0, "only")])
def test_wrong_turns_are_refused(back, cause):
    bench = Bench()
    bench.run(0.5)
    with pytest.raises(RefusedError, match="gyro_start"):
        bench.send("gyro_turned")
    bench.send("gyro_start")
    bench.run(2, (0, 0, np.pi))
    with pytest.raises(RefusedError, match="gyro_turned"):
        bench.send("gyro_finish")
    bench.send("gyro_turned")
    bench.run(2, (0, 0, back * np.pi))
    with pytest.raises(RefusedError, match=cause):
        bench.send("gyro_finish")
    assert bench.imu.calibration == Calibration()


@pytest.mark.parametrize("mounting", [ASKEW, UPSIDE_DOWN])
@pytest.mark.parametrize("lying", ["front", "back", "left", "right"])
def test_any_lying_pose_gives_the_mounting(mounting, lying):
    bench = Bench(mounting=mounting)
    assert bench.calibrate_mounting(lying, "upright")["warnings"] == []
    assert mounting_error(bench) < 0.005


def test_a_new_mounting_is_in_force_at_once_and_keeps_heading_and_bias():
    bench = Bench(mounting=Rotation.from_rotvec([0.2, -0.1, 0]), bias=(0.01, -0.01, 0.01))
    yaw = bench.run(5).fused_yaw
    assert "only the tilt" in bench.calibrate_mounting("upright")["warnings"][0]
    attitude = bench.run(0.01)
    assert bench.tilt_error < 0.015
    assert attitude.fused_yaw == pytest.approx(yaw, abs=0.003)
    assert bench.send("status")["gyro_bias"] == pytest.approx(
        bench.mounting.apply(bench.bias), abs=0.001
    )


def test_upright_alone_keeps_a_known_forward_direction():
    bench = Bench(mounting=UPSIDE_DOWN)
    with pytest.raises(RefusedError, match="upside down"):
        bench.calibrate_mounting("upright")
    bench.calibrate_mounting("back")
    bench.calibrate_mounting("upright")
    assert mounting_error(bench) < 0.005


def test_doubtful_poses_are_named():
    bench = Bench()
    for claimed, real in (("back", "back"), ("front", "back"), ("left", "upright")):
        bench.trunk = POSES[real]
        bench.run(1.1)
        bench.send("mounting_pose", pose=claimed)
    with pytest.raises(RefusedError, match="upright pose first"):
        bench.send("mounting_finish")
    bench.run(1.1, (0.3, 0, 0))
    with pytest.raises(RefusedError, match="moving"):
        bench.send("mounting_pose")
    left_out, disagreeing = bench.calibrate_mounting("upright")["warnings"]
    assert "'left'" in left_out
    assert "disagree" in disagreeing
    bench.run(0.5, joints=0.5)
    with pytest.raises(RefusedError, match="stop the robot"):
        bench.send("mounting_clear")


def test_legs_that_only_settle_do_not_hold_up_a_new_mounting():
    bench = Bench(mounting=ASKEW)
    bench.calibrate_mounting("back", "upright")
    assert bench.imu.calibration != Calibration()
    bench.run(0.5, joints=0.08)
    bench.send("mounting_clear")
    assert bench.imu.calibration == Calibration()


@pytest.mark.parametrize("mounting", [ASKEW, UPSIDE_DOWN])
def test_a_robot_with_a_bad_imu_walks_once_it_is_calibrated(mounting, tmp_path):
    bench = Bench(mounting=mounting, scale=0.85, bias=(0.01, -0.01, 0.005))
    bench.calibrate_mounting("back", "left", "upright")
    bench.resets = 1
    bench.run(2)
    bench.calibrate_gyro()
    calibration.save(tmp_path / "imu.toml", bench.imu.calibration)

    def walks(known):
        robot = load_robot("igus")
        faults = Variation(
            imu_to_trunk=tuple(mounting.as_quat(scalar_first=True).tolist()),
            gyro_scale=0.85,
            gyro_drift=(4e-5, -4e-5, 4e-5),
        )
        sim, pipeline = Simulation(robot, 0, faults), Pipeline(robot, robot_defaults(robot))
        pipeline.imu = Imu(robot_defaults(robot), calibration=known)
        pipeline.actuators.mount(pipeline.imu.calibration.mounting)
        pipeline.gait.handle(Velocity(0.1, 0.0, 0.3, ttl=60))
        while sim.t < 8 and tilt_angle(sim.trunk_to_world()) < 0.5:
            goals = pipeline.step(sim.read())
            sim.step(goals.positions, goals.torque)
        truth = sim.truth()
        heading_error = wrap(pipeline.state.fused_yaw - truth.yaw)
        tilt_error = tilt_angle(pipeline.state.quaternion) - tilt_angle(truth.quaternion)
        right = abs(heading_error) < 0.06 and abs(tilt_error) < 0.04
        return sim.t >= 8 and np.hypot(truth.x, truth.y) > 0.2 and right

    assert walks(calibration.load(tmp_path / "imu.toml"))
    assert not walks(None)


def test_the_file_round_trips_and_keeps_comments(tmp_path):
    path = tmp_path / "imu.toml"
    assert calibration.load(path) == Calibration()
    path.write_text(
        "# Geändert\r\nversion = 1\r\n[gyro_low]\r\nscale = 1.1  # by hand\r\n", encoding="utf-16"
    )
    assert calibration.load(path).gyro_scale(30.0) == 1.1
    full = Calibration((0.0, 1.0, 0.0, 0.0), ScalePoint(1.2, 20.0), ScalePoint(1.3, 45.0))
    calibration.save(path, full)
    assert calibration.load(path) == full
    assert "# Geändert" in (text := path.read_text(encoding="utf-8"))
    assert "# by hand" in text
    calibration.save(path, Calibration())
    assert calibration.load(path) == Calibration()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "upgrade"),
        ("version = 1\nmounting = [0, 0, 0, 0]", "unit quaternion"),
        ("version = 1\nmounting = [nan, 0, 0, 0]", "mounting"),
        ("version = 1\n[gyro_low]\nscale = 57.3", "gyro_low.scale"),
        ("version = 1\nmountin = 1", "mountin"),
    ],
)
def test_a_bad_file_is_explained_and_left_alone(tmp_path, text, cause):
    path = tmp_path / "imu.toml"
    path.write_text(text)
    with pytest.raises(FusedwalkError, match=cause):
        calibration.save(path, Calibration())
    assert path.read_text() == text
