"""What the gait's core does about stops, faults and being lifted, on scripted input."""

import numpy as np
import pytest

from fusedwalk import RefusedError
from fusedwalk_common.commands import Enable, ResetOdometry, Stop, Velocity
from fusedwalk_common.messages import Attitude, Readings, Sensors
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import IDENTITY
from fusedwalk_common.state import Fault
from fusedwalk_gait.core import Gait

ROBOT = load_robot("igus")
PLAIN = patched(Parameters(), {"feedback.enabled": False, "halt.leg_extension": 0.1})
TALL = patched(PLAIN, {"halt.idle_extension": 0.04})
KNEE = next(i for i, joint in enumerate(ROBOT.joints) if "knee" in joint.role)
WALK = Velocity(0.1, ttl=60.0)
FALLEN = Fault("fallen", "the robot fell", "relax")
DEAF = Fault("bus_silent", "the servos do not answer")


class Bench:
    """The gait on a robot that stays upright, and whose joints are always at their targets."""

    def __init__(self, parameters=PLAIN):
        self.gait, self.tick, self.resets = Gait(ROBOT, parameters), 0, 0
        self.positions = self.gait.halt_pose(parameters)
        self.knees = []
        self.run(0.05)

    def run(self, seconds, drive="active", faults=(), until=lambda state: False):
        for _ in range(round(100 * seconds)):
            self.tick += 1
            now, still = {"tick": self.tick, "t": 0.01 * self.tick}, (0.0, 0.0, 0.0)
            readings = Readings(
                **now, gyro=still, accel=(0.0, 0.0, 9.81), positions=self.positions, voltage=14.8,
                resets=self.resets,
            )  # fmt: skip
            attitude = Attitude(
                **now, sensors=Sensors(**now, readings=readings, drive=drive, faults=list(faults)),
                trunk_to_world=IDENTITY, fused_yaw=0.0, fused_pitch=0.0, fused_roll=0.0, gyro=still,
            )  # fmt: skip
            targets = self.gait.step(attitude)
            state, self.positions = self.gait.report(attitude, targets).state, targets.positions
            self.knees.append(abs(targets.positions[KNEE]))
            if until(state):
                break
        return state

    def walk(self, seconds=1.0):
        self.gait.handle(WALK)
        state = self.run(seconds)
        assert state.mode == "walking"
        return state

    def stand(self):
        self.gait.handle(Stop())
        assert self.run(5.0, until=lambda state: state.mode == "standing").mode == "standing"

    def refusal(self):
        with pytest.raises(RefusedError) as refused:
            self.gait.handle(WALK)
        assert refused.value.status == 409
        return str(refused.value)


def test_a_latched_stop_holds_until_enable():
    bench = Bench()
    bench.walk()
    bench.gait.handle(Stop(latch=True))
    assert "enable" in bench.refusal()
    bench.stand()  # A plain stop does not release it, and nor does a reset.
    bench.resets = 1
    assert bench.run(0.1).stop_latched
    assert "latched" in bench.refusal()
    bench.gait.handle(Enable())
    state = bench.run(0.5)
    assert (state.mode, state.stop_latched) == ("standing", False)
    bench.walk()


@pytest.mark.parametrize(("drive", "fault"), [("fallen", FALLEN), ("fault", FALLEN)])
def test_the_reason_for_a_loss_of_torque_goes_with_it(drive, fault):
    bench = Bench()
    bench.walk()
    assert bench.run(0.1, drive, [fault]).reason == fault.message
    assert bench.run(0.01, "starting").reason == ""


def test_a_fault_that_has_cleared_is_not_reported_as_present():
    bench = Bench()
    assert bench.run(0.1, "fault", [DEAF]).reason == DEAF.message
    assert bench.run(0.1).reason == ""  # It ended no walk.
    bench.walk()
    assert bench.run(0.1, "fault", [DEAF]).reason == DEAF.message
    assert bench.run(0.1).reason == "the last walk ended on a fault that has cleared (bus_silent)"
    bench.gait.handle(Enable())
    assert bench.run(0.01).reason == ""


def test_lifted_it_keeps_still_and_its_odometry_is_not_valid():
    bench = Bench()
    before = bench.walk().odometry
    state = bench.run(1.0, "lifted")
    assert (state.mode, state.odometry.valid, state.odometry.x) == ("lifted", False, before.x)
    assert np.ptp(bench.knees[-100:]) < 1e-6
    assert "put it down" in state.reason
    assert "put it down" in bench.refusal()
    state = bench.run(0.5)
    assert (state.mode, state.odometry.valid, state.reason) == ("standing", True, "")


def test_a_reset_of_the_simulator_resets_all_of_the_odometry():
    bench = Bench()
    bench.gait.handle(ResetOdometry(1.0, 2.0, 0.5))
    assert bench.walk(2.0).estimated_velocity.vx > 0.03
    bench.resets = 1
    state = bench.run(0.01, "starting")
    assert (state.odometry.x, state.odometry.y, state.odometry.yaw) == (0.0, 0.0, 0.0)
    assert state.estimated_velocity.vx == 0.0


def test_it_stands_tall_but_walks_as_ever():
    tall, plain = Bench(TALL), Bench()
    straight, bent = tall.knees[-1], plain.knees[-1]
    # Roughly two equal links, which span 1 - extension of their length.
    assert (straight, bent) == pytest.approx(2.0 * np.arccos([0.96, 0.9]), abs=0.04)
    assert abs(tall.gait.halt_pose(TALL)[KNEE]) == pytest.approx(straight)
    for bench in (tall, plain):
        bench.walk(2.0)
        bench.stand()
    assert tall.knees[150:-1] == pytest.approx(plain.knees[150:-1], abs=1e-3)
    tall.run(0.5)
    assert straight + 0.1 < tall.knees[-1] < bent - 0.1
    tall.run(0.55)
    assert tall.knees[-1] == pytest.approx(straight)


@pytest.mark.parametrize("rest", [0.1, 0.5, 0.9])
def test_a_walk_that_starts_on_the_way_up_makes_no_jump(rest):
    bench = Bench(TALL)
    bench.walk()
    bench.stand()
    bench.run(rest)
    bench.walk(0.03)
    assert np.abs(np.diff(bench.knees[-8:])).max() < 0.015
