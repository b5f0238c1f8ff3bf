"""Each kind of fault, injected into the real cores around the simulated robot."""

from dataclasses import replace
from math import radians

import numpy as np
import pytest
from msgspec import structs

from fusedwalk import Controller, Simulator
from fusedwalk._measuring.stack.rig import Rig
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk_actuators.checks.following import Following
from fusedwalk_actuators.checks.loads import Loads
from fusedwalk_actuators.core import Actuators
from fusedwalk_common import commands
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import from_rotation_vector
from fusedwalk_common.state import Fault
from fusedwalk_imu.calibration import Calibration
from fusedwalk_sim import wear
from fusedwalk_sim.world import Variation

SENSORS = {
    "imu_frozen": ("gyro", "accel"),
    "gyro_frozen": ("gyro",),
    "accelerometer_frozen": ("accel",),
    "encoders_frozen": ("positions",),
}
STRAIGHT = {"halt": {"leg_extension": 0.05, "idle_extension": 0.02}}


def codes(rig):
    return [fault.code for fault in rig.sensors.faults]


def until(rig, condition, seconds):
    """Whether the condition came true in this time."""
    return any(rig.run(0.01) and condition() for _ in range(round(100 * seconds)))


def upright(rig):
    return rig.max_tilt < radians(45.0) and rig.goals.torque


def weight(rig):
    """The impulse (N·s) that gives the robot 1 m/s."""
    return float(rig.sim.model.body_subtreemass[1])


@pytest.mark.parametrize("restart", [False, True])
def test_a_hiccup_in_standing_up_does_not_hurry_it(limp, restart):
    slow = patched(limp.parameters, {"safety.ramp_time": 2.5, "feed_forward.enabled": False})
    rig = Rig(limp.robot, slow, Variation(), seed=1).run(0.3)
    way = np.abs(np.subtract(rig.gait.halt_pose(slow), limp.sensors.readings.positions)).max()
    rig.dead = "gait"
    goals = [rig.run(0.3).goals.positions]
    rig.dead = None
    if restart:
        rig.restart_gait()
    assert until(rig, lambda: goals.append(rig.goals.positions) or rig.state.mode == "standing", 8)
    assert 100 * np.abs(np.diff(goals, axis=0)).max() < 1.1 * 1.5 * way / 2.5


def test_the_feed_forward_does_not_snap_back_when_standing_up_pauses():
    robot = load_robot("op3")

    def fastest(away):
        rig, goals = Rig(robot, robot_defaults(robot), Variation(), seed=1), []
        for tick in range(110):
            rig.dead = "gait" if tick >= away else None
            goals.append(rig.run(0.01).goals.positions)
        return np.abs(np.diff(goals, axis=0)).max()

    assert fastest(away=60) < 1.1 * fastest(away=110)


def test_a_restarted_gait_brings_the_head_back_gently(standing):
    rig = standing.fork()
    rig.gait.handle(commands.Head(yaw=1.3))
    rig.run(1.0).restart_gait()
    head = rig.robot.index("head_yaw")
    yaws = [rig.run(0.01).goals.positions[head] for _ in range(320)]
    assert abs(yaws[-1]) < 0.05
    assert 100 * np.abs(np.diff(yaws)).max() < 1.3 * 1.5 / rig.parameters.safety.ramp_time


@pytest.mark.parametrize("turn", [(0.0, 0.0, 0.0), (2.0, 0.5, 0.0)], ids=["square", "turned"])
def test_without_the_imu_service_a_fall_is_caught_from_the_raw_read(limp, turn):
    mounting = from_rotation_vector(turn)
    rig = Rig(limp.robot, limp.parameters, Variation(imu_to_trunk=mounting), seed=1)
    rig.start_actuators(limp.parameters, mounting=None)
    rig.start_imu(limp.parameters, Calibration(mounting))
    rig.run(1.5).dead = "imu"
    assert rig.run(0.8).goals.torque
    rig.sim.handle(commands.Push(y=2.0 * weight(rig)))
    assert until(rig, lambda: not rig.goals.torque, 2.0)
    assert rig.tilt == pytest.approx(rig.parameters.safety.fall_angle, abs=0.2)
    with pytest.raises(RefusedError, match="lying"):
        rig.run(0.8).actuators.handle(commands.Enable())


def test_an_imu_of_unknown_mounting_is_judged_from_where_it_was_enabled(limp):
    core = Actuators(limp.robot, limp.parameters, auto_enable=True, mounting=None)
    noise, read = np.random.default_rng(0), limp.sensors.readings

    def sense(ticks, up):
        for tick in ticks:
            x, y, z = (9.81 * np.array(up) + noise.normal(0.0, 0.05, 3)).tolist()
            core.sense(structs.replace(read, t=0.01 * tick, gyro=(0.0, 0.0, 0.0), accel=(x, y, z)))
        return core.drive

    assert sense(range(50), (1.0, 0.0, 0.0)) == "starting"
    assert sense(range(50, 350), (0.0, 0.0, 1.0)) == "fallen"


@pytest.mark.parametrize("moment", ["standing", "at_top_speed"])
@pytest.mark.parametrize("code", SENSORS)
def test_a_frozen_sensor_is_named_within_a_second(request, moment, code):
    rig = request.getfixturevalue(moment).fork()
    rig.frozen = SENSORS[code]
    assert until(rig, lambda: rig.sensors.faults, 1.0)
    assert codes(rig) == [code]
    rig.frozen = ()
    assert "that has passed" in rig.run(0.1).state.reason


@pytest.mark.parametrize(("code", "argument"), [("gyro_frozen", 1), ("encoders_frozen", 3)])
def test_controller_names_a_frozen_sensor_too(code, argument):
    controller, robot, held = Controller("igus"), Simulator("igus"), None
    for tick in range(400):
        read = list(robot.read())
        held = read[argument] = held if tick > 300 else read[argument]
        robot.step(controller.step(*read), controller.torque)
    assert [fault.code for fault in controller.state.faults] == [code]
    with pytest.raises(RefusedError, match="one sample"):
        controller.walk()


def test_a_gyro_that_freezes_while_turning_is_no_fall(standing):
    rig = standing.fork()
    rig.sensors = structs.replace(
        rig.sensors, readings=structs.replace(rig.sensors.readings, gyro=(0.0, 0.7, 0.0))
    )
    rig.frozen = ("gyro",)
    assert upright(rig.run(2.5))
    assert codes(rig) == ["gyro_frozen"]


class Counted(Rig):
    """Sensors as a board gives them: in counts, and with a dead band on the gyro."""

    gyro_count = dead_band = accel_count = 0.0

    def read(self):
        def counts(values, unit, dead=0.0):
            x, y, z = (0.0 if abs(v) <= dead else round(v / unit) * unit for v in values)
            return (x, y, z)

        read = super().read()
        gyro = counts(read.gyro, self.gyro_count, self.dead_band)
        return structs.replace(read, gyro=gyro, accel=counts(read.accel, self.accel_count))


@pytest.mark.parametrize(
    ("noise", "board"),
    [
        pytest.param(0.0, (1e-6, 0.0, 1e-5), id="noise-free"),
        pytest.param(0.2, (0.00106, 0.0037, 0.0006), id="OpenCR"),
        pytest.param(0.2, (0.063, 0.079, 0.077), id="stock CM-730", marks=pytest.mark.slow),
    ],
)
def test_a_quiet_robot_raises_no_alarm(limp, noise, board):
    quiet = Variation(gyro_noise=0.005 * noise, accel_noise=0.1 * noise, gyro_bias=0.0)
    rig = Counted(limp.robot, limp.parameters, quiet, seed=1)
    rig.gyro_count, rig.dead_band, rig.accel_count = board
    assert not until(rig, lambda: rig.sensors.faults, 5.5), codes(rig)
    assert not until(rig.walk(), lambda: rig.sensors.faults, 1.0), codes(rig)
    rig.gait.handle(commands.Stop())
    assert not until(rig, lambda: rig.sensors.faults, 3.5), codes(rig)


def test_the_test_of_the_encoders_hardly_moves_the_arms(standing):
    rig = standing.fork().run(1.5)
    positions = [rig.run(0.05).sensors.readings.positions for _ in range(40)]
    legs = [*rig.robot.leg("left"), *rig.robot.leg("right")]  # They are still settling.
    assert np.delete(np.ptp(positions, axis=0), legs).max() < 0.005


def test_a_blocked_joint_is_named_until_enable(standing):
    rig = standing.fork().walk(0.1).run(1.0)
    knee = rig.robot.index("right_knee")
    rig.sim.block_joint(knee)
    assert until(rig, lambda: rig.sensors.faults, 1.0)
    assert [fault.joint for fault in rig.sensors.faults] == [rig.robot.joint_names[knee]]
    assert rig.robot.joint_names[knee] in rig.state.reason
    rig.sim.block_joint(knee, False)
    rig.actuators.handle(commands.Enable())
    assert rig.run(0.1).state.faults == []


def named_after(lag, spare=False):
    """The time (s) until an ankle that never moves is named. `lag` gives its target by time."""
    robot = load_robot("igus")
    loads, still = Loads(robot, 0.01, 1), [0.0] * len(robot.joints)
    following, ankle = Following(robot, loads), robot.index("left_ankle_pitch")
    following.spare_ankles(spare)
    for tick in range(1000):
        targets = [lag(0.01 * tick) * (i == ankle) for i in range(len(still))]
        following.step(loads, still, targets, 0.01)
        if following.faults:
            assert [fault.joint for fault in following.faults] == ["left_ankle_pitch"]
            return 0.01 * tick
    return None


@pytest.mark.parametrize(("lag", "seconds"), [(0.11, 0.27), (0.3, 0.22)])
def test_a_joint_that_stays_far_from_its_new_target_is_named_at_once(lag, seconds):
    assert named_after(lambda t: lag * (t > 0.0)) == pytest.approx(seconds, abs=0.02)


def test_an_ankle_may_stall_for_one_step_and_no_longer():
    assert named_after(lambda t: 0.3 * (t > 0.0), spare=True) == pytest.approx(0.44, abs=0.02)


@pytest.mark.parametrize("wait", [0.0, 0.08, 0.17, 0.25, 0.33, 0.42, 0.5, 0.58])
def test_a_hip_that_jams_at_top_speed_is_named_even_if_it_trips_the_robot(at_top_speed, wait):
    rig = at_top_speed.fork().run(wait)
    hip = rig.robot.index("left_hip_pitch")
    rig.sim.block_joint(hip)
    name = rig.robot.joint_names[hip]
    assert until(rig, lambda: name in [fault.joint for fault in rig.sensors.faults], 1.0)


def test_a_joint_that_misses_small_steps_is_named_but_not_within_one_step():
    """Worn gears stick like this under the robot's weight, until the foot lifts."""
    assert 0.7 < named_after(lambda t: 0.07 * np.sin(3.0 * np.pi * t)) < 1.5


def test_a_joint_that_stuck_is_not_named_once_its_target_has_come_back():
    """As when a worn robot takes its last step."""
    assert named_after(lambda t: 0.14 if 0.0 < t < 0.15 else 0.04 * (t > 0.0)) is None


def test_an_unpowered_knee_is_named_before_the_robot_is_down(standing):
    rig = standing.fork().walk().run(0.5)
    knee, step = rig.robot.index("left_knee"), rig.sim.step
    rig.sim.set_servos([i != knee for i in range(len(rig.robot.joints))])
    rig.sim.step = lambda goals, torque: step(goals, None)
    assert until(rig, lambda: rig.sensors.faults, 1.5)
    assert rig.sensors.faults[0].joint == rig.robot.joint_names[knee]
    assert upright(rig)


def test_knees_that_bend_late_into_the_crouch_are_no_lift():
    def called_lifted(allowing, seed):
        robot = load_robot("igus")
        setup = Setup(robot, robot_defaults(robot), planner=False)
        setup = setup.changed({"safety.allow_for_delay": allowing})
        trial = Trial(setup.on(wear.body("delay_50", robot, seed)), seed, placed=True)
        trial.walk()
        trial.run(1.5, lambda: trial.state.mode == "lifted")
        return trial.state.mode == "lifted"

    assert not any(called_lifted(True, seed) for seed in range(600, 606))
    assert any(called_lifted(False, seed) for seed in range(600, 606))


def lift_and_put_down(rig):
    rig.sim.handle(commands.Lift(0.15))
    assert until(rig, lambda: rig.state.mode == "lifted", 2.0)
    legs = rig.robot.leg("left") + rig.robot.leg("right")
    rig.run(1.0)
    goals = np.array([rig.run(0.05).goals.positions for _ in range(8)])
    assert np.ptp(goals[:, legs], axis=0).max() < 0.02
    assert (codes(rig), rig.state.odometry.valid) == (["lifted"], False)
    rig.sim.handle(commands.Lift(0.0))
    assert until(rig, lambda: rig.state.mode == "standing", 4.0)
    assert upright(rig.run(1.0))
    assert (rig.state.mode, codes(rig), rig.state.odometry.valid) == ("standing", [], True)


def test_picked_up_in_a_walk_it_holds_its_legs_still_and_stands_when_put_down(at_top_speed):
    lift_and_put_down(at_top_speed.fork())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["igus", "op3"])
def test_lifting_is_noticed_on_a_worn_robot_with_nearly_straight_legs(name):
    robot = load_robot(name)
    parameters = patched(robot_defaults(robot), STRAIGHT)
    rig = Rig(robot, parameters, wear.worn(robot, 4), seed=4).stand().run(2.0)
    lift_and_put_down(rig.fork())
    lift_and_put_down(rig.walk().run(1.0))


def test_with_detect_lift_off_it_walks_on_a_tether(standing):
    rig = standing.fork().walk()
    tethered = patched(rig.parameters, {"safety.detect_lift": False})
    rig.actuators.handle(commands.SetParameters(tethered))
    rig.sim.handle(commands.Lift(0.15))
    assert rig.run(2.0).state.mode == "walking"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["igus", "op3"])
def test_pushes_bumps_and_a_floor_step_raise_no_alarm(name):
    robot = load_robot(name)
    parameters, survived = robot_defaults(robot), 0
    spot = Rig(robot, parameters, Variation(), seed=2).stand().walk().run(1.0)
    bumpy = Rig(robot, parameters, replace(Variation(), bumps=0.008), seed=2).stand()
    stepping = spot.fork()
    stepping.sim.handle(commands.FloorStep(0.02, 0.25))
    runs = [(rig.walk(0.4 * parameters.speed.max_forward), 5.0) for rig in (bumpy, stepping)]
    for k in range(8):
        rig, impulse = spot.run(0.09).fork(), (0.6 + 0.4 * (k % 2)) * weight(spot)
        impulse *= (rig.sim.truth().com[2] / 0.42) ** 0.5
        rig.sim.handle(commands.Push(impulse * np.cos(0.8 * k), impulse * np.sin(0.8 * k)))
        runs.append((rig, 2.5))
    for rig, seconds in runs:
        seen = {code for _ in range(round(100 * seconds)) for code in codes(rig.run(0.01))}
        survived += upright(rig)
        assert not (seen and upright(rig))
    assert survived >= 4


@pytest.mark.parametrize(
    "phase", [0, 1, 2, *(pytest.param(k, marks=pytest.mark.slow) for k in range(3, 12))]
)
def test_without_the_gait_it_stops_from_top_speed_upright_and_soon(at_top_speed, phase):
    rig = at_top_speed.fork().run(0.07 * (8 * phase % 12 + phase // 3))
    start, rig.dead = rig.sim.truth(), "imu"
    assert upright(rig.run(3.0))
    # It goes on for the time that tells the loss, one more step, and its momentum.
    assert rig.sim.truth().x - start.x < 0.8 * rig.parameters.speed.max_forward
    halt, legs = rig.gait.halt_pose(rig.parameters), rig.robot.leg("left") + rig.robot.leg("right")
    assert np.abs(np.subtract(rig.sensors.readings.positions, halt))[legs].max() < 0.15


def test_faults_follow_the_present(standing):
    rig = standing.fork()
    broken = Fault("servo_power", "the servos have no power; switch it on", "relax")
    rig.actuators.sense(structs.replace(rig.read(), faults=[broken]))
    assert rig.run(0.02).state.reason == (
        "the servos have no power; that has passed, and enable switches the torque on"
    )
    rig.actuators.handle(commands.Enable())
    rig.run(0.1).sim.handle(commands.Push(x=2.0 * weight(rig)))
    assert "put it on its feet" in rig.run(1.5).state.reason
    rig.sim.handle(commands.Lift(0.1))
    assert rig.run(2.0).state.reason == "the robot fell, and is upright again; enable it"


class Slow(Rig):
    interval = None

    def read(self):
        return structs.replace(super().read(), interval=self.interval)


def test_a_slow_loop_is_a_warning_while_it_lasts(limp):
    rig = Slow(limp.robot, limp.parameters, Variation(), seed=1)
    rig.interval = 0.013
    assert codes(rig.run(0.5)) == []
    rig.interval = 0.02
    assert [(f.code, f.action) for f in rig.run(0.3).state.faults] == [("slow_loop", "warn")]
    rig.interval = 0.01
    assert codes(rig.run(2.0)) == []


def test_controller_warns_of_a_loop_slower_than_its_rate():
    controller = Controller("igus")
    for tick in range(50):
        controller.step(0.02 * tick, (0, 0, 0), (0, 0, 9.81), controller.halt_pose)
    assert "too slow for 100 Hz" in controller.state.faults[0].message


@pytest.mark.parametrize("alive", [True, False])
def test_a_stop_for_late_targets_blames_the_loop_and_not_a_dead_gait(standing, alive):
    rig = standing.fork()

    def sense():
        sensors = rig.actuators.sense(rig.read())
        rig.sim.step(None, None)
        return sensors

    waiting = [sense() for _ in range(25)]
    if alive:
        for sensors in waiting[:3]:
            rig.actuators.command(rig.gait.step(rig.imu.step(sensors)))
    fault = sense().faults[0]
    assert fault.code == "targets_missing"
    assert ("too slow" in fault.message) == alive
