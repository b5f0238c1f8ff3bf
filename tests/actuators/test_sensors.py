"""Bad sensors: a large bias, spikes, glitches and wrong units."""

from math import radians

import pytest
from msgspec import structs

from fusedwalk._measuring.stack.rig import Rig
from fusedwalk_actuators.core import Actuators
from fusedwalk_common import commands
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.rotations import fused_pitch_and_roll
from fusedwalk_sim.world import Variation


class Spoilt(Rig):
    """`spoil` gives the fields of a read that are to change."""

    spoil = None

    def read(self):
        readings = super().read()
        return structs.replace(readings, **self.spoil(readings)) if self.spoil else readings


def spoilt(rig, spoil):
    rig = rig.fork()
    rig.__class__, rig.spoil = Spoilt, spoil
    return rig


def plus(values, changes):
    return tuple(value + change for value, change in zip(values, changes, strict=True))


def faults(rig):
    return {fault.code: fault.message for fault in rig.sensors.faults}


def lost(rig, ticks):
    return [tick for tick in range(ticks) if rig.run(0.01).sensors.readings.age > 0.0]


@pytest.mark.parametrize("bias", [(0.0, -0.13, 0.0), (0.35, 0.7, -0.35)])
def test_a_large_bias_is_learnt_and_the_robot_walks_straight(limp, bias):
    rig = spoilt(limp, lambda r: {"gyro": plus(r.gyro, bias)}).stand().walk(0.2).run(2.0)
    assert not faults(rig)
    assert rig.max_tilt < radians(10.0)
    assert abs(rig.sim.truth().yaw) < 0.1
    true = fused_pitch_and_roll(rig.sim.trunk_to_world())
    assert (rig.state.fused_pitch, rig.state.fused_roll) == pytest.approx(true, abs=0.02)


def test_a_large_bias_that_was_missed_at_the_start_is_named_and_then_learnt(limp):
    rig = spoilt(limp, lambda r: {"gyro": plus(r.gyro, (0.22 * (r.tick > 0), 0.0, 0.0))}).run(3.0)
    assert list(faults(rig)) == ["gyro_implausible"]
    rig.run(2.0).actuators.handle(commands.Enable())
    assert rig.stand().state.fused_roll == pytest.approx(0.0, abs=0.05)
    assert not faults(rig)


def test_a_steady_turn_of_a_limp_robot_is_no_bias(limp):
    core, read = Actuators(limp.robot, limp.parameters), limp.sensors.readings
    for tick in range(300):
        gyro = (0.0, 0.0, 0.5 if tick > 100 else 0.0)
        sensors = core.sense(structs.replace(read, t=0.01 * tick, gyro=gyro))
    assert (sensors.readings.gyro, sensors.faults) == ((0.0, 0.0, 0.5), [])


@pytest.mark.parametrize(
    ("moment", "field", "spike"),
    [
        ("at_top_speed", "gyro", (0.0, -35.7, 0.0)),
        ("at_top_speed", "gyro", (8.9, 0.0, 0.0)),
        ("standing", "gyro", (0.0, 0.0, 4.4)),
        ("standing", "accel", (78.0, 0.0, 0.0)),
        ("at_top_speed", "positions", (0.0,) * 3 + (-0.7,) + (0.0,) * 16),
    ],
)
def test_a_spike_counts_as_one_lost_sample(request, moment, field, spike):
    rig = request.getfixturevalue(moment)
    at = rig.sim.tick + 5

    def spoil(r):
        value = getattr(r, field)
        return {field: type(value)(plus(value, spike))} if r.tick == at else {}

    rig = spoilt(rig, spoil)
    assert lost(rig, 60) == [5]
    assert not faults(rig)


def test_a_jump_that_lasts_is_believed(standing):
    rig = spoilt(standing, lambda r: {"positions": [*r.positions[:-1], 0.1]})
    assert 0 < len(lost(rig, 10)) <= 3
    assert rig.sensors.readings.positions[-1] == 0.1


def test_a_hard_push_the_fall_and_a_drop_lose_no_sample(standing):
    pushed, dropped = standing.fork(), standing.fork()
    pushed.sim.handle(commands.Push(x=-8.0, y=5.0))
    dropped.sim.data.qpos[2] += 0.05
    assert lost(pushed, 150) == lost(dropped, 50) == []
    assert not pushed.goals.torque


def test_encoders_that_read_zero_now_and_then_do_not_move_the_odometry(standing):
    def spoil(r):
        glitch = r.tick // 10 % 20 if r.tick % 10 == 0 else None
        return {"positions": [0.0 if i == glitch else x for i, x in enumerate(r.positions)]}

    before, after = standing.state.odometry, spoilt(standing, spoil).run(2.05).state.odometry
    assert (after.x, after.y) == pytest.approx((before.x, before.y), abs=0.003)


@pytest.mark.parametrize(
    ("field", "factor", "code", "words"),
    [
        ("accel", 1 / 9.81, "accelerometer_unit", "its unit is g;"),
        ("accel", 2.0, "accelerometer_unit", "unit or range"),
        ("gyro", 57.3, "gyro_implausible", "deg/s"),
    ],
)
def test_a_wrong_unit_is_named_and_stops_the_rise(limp, field, factor, code, words):
    rig = spoilt(limp, lambda r: {field: tuple(factor * x for x in getattr(r, field))}).run(1.5)
    assert list(faults(rig)) == [code]
    assert words in rig.state.reason
    assert (rig.state.mode, rig.goals.torque) == ("fault", True)
    assert rig.max_tilt < radians(15.0)
    rig.spoil = None
    rig.actuators.handle(commands.Enable())
    assert not faults(rig.stand())


def test_a_switch_lets_everything_through(limp):
    off = patched(limp.parameters, {"safety.check_sensors": False})
    rig = Rig(limp.robot, off, Variation(), seed=1)
    rig = spoilt(rig, lambda r: {"accel": (0.0, 0.0, 1.0), "gyro": (0.0, 0.0, 9.0 * (r.tick == 9))})
    assert lost(rig, 70) == []
    assert not faults(rig)


@pytest.mark.parametrize("accel", [(0.0, 0.0, 9.81), (0.0, 0.0, 0.0)])
def test_a_dry_run_with_one_sample_is_not_accused(limp, accel):
    same = {"gyro": (0.0, 0.0, 0.0), "accel": accel, "positions": [0.0] * 20}
    assert not faults(spoilt(limp, lambda r: same).run(1.0))


def test_a_falling_robot_is_never_called_upright_again(standing):
    rig = standing.fork()
    rig.sim.handle(commands.Push(x=12.0))
    reasons = {rig.run(0.01).state.reason.partition(";")[0] for _ in range(150)}
    assert {reason for reason in reasons if "fell" in reason} == {"the robot fell"}
