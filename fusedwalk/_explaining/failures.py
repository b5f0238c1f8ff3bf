"""Tests for a failure of the robot itself: its timing, sensors, battery and servos.

A robot in trouble strains its servos and its battery, so each test asks that its sign came first.
"""

from collections.abc import Collection

import numpy as np

from fusedwalk._explaining.finding import Finding, Signal
from fusedwalk._explaining.history import CALM, History, size
from fusedwalk._explaining.mechanics import Mechanics
from fusedwalk_common.model import Array
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_common.state import Fault

_LEAD = 1.5  # s before the onset in which a cause is looked for
_LOST = 0.45  # rad of deviation. What happens beyond it is the fall, and not its cause.

_BLIND = 0.12  # s without a read or an answer: a third of a step
_SLOW = 0.4  # The share of a second that is lost.
_LONG_DELAY = 0.1  # s
_LATE_FAULTS = ("targets_missing", "gait_restarted", "slow_loop", "bus_slow", "bus_latency")

_SENSOR_FAULTS = (
    "imu_frozen", "gyro_frozen", "accelerometer_frozen", "encoders_frozen", "accelerometer_unit",
    "gyro_implausible", "imu_silent", "readings_stale", "board_silent", "bus_silent", "port",
)  # fmt: skip
_FROZEN = 0.2  # s
_DRIFT_TIME = 0.8  # s
_DRIFT = 1.05  # In paces. It takes a tilt that is 15° wrong; feet on ice stay below it.
_BLOW = 0.8  # In weights. It sweeps the feet away, and no wrong tilt could feign it.

_POWER_FAULTS = ("servo_power", "supply_voltage")
_SERVO_FAULTS = ("servo_shutdown", "servo_alarm", "servo_silent", "servo_restarted")
_STILL = 0.015  # rad
_IGNORED = 0.12  # rad that the goal of a still joint travels
_JAMMED = 0.6  # s
_ALONE = 2.2  # Times the effort of any other joint.


def first_fault(
    h: History, codes: Collection[str], after: float = np.inf
) -> tuple[float, Fault] | None:
    """The first that was present around the onset, or up to so long after, and when it came."""
    for tick in h.ticks_between(_LEAD, after):
        for fault in tick.faults:
            if fault.code in codes:
                came = (
                    each.sensors.t
                    for each in h.ticks
                    if any((f.code, f.joint) == (fault.code, fault.joint) for f in each.faults)
                )
                return next(came), fault
    return None


def reported(t: float, fault: Fault) -> str:
    return f"At {t:.2f} s the robot reported `{fault.code}`: {fault.message.partition(';')[0]}."


def _lateness(h: History) -> tuple[Array, Signal]:
    """By how many seconds the newest read, or the gait's answer to it, is overdue."""
    period = 1.0 / h.ticks[-1].setup.rate
    newest = np.searchsorted(h.read_at, h.t + 1e-6) - 1
    waited = period * np.array([tick.waited for tick in h.ticks])
    late = np.maximum(h.t - h.read_at[newest] - 0.5 * period, waited[newest])
    return late, Signal("Age of the newest goals", "ms", {"overdue": 1000.0 * late})


def interrupted(h: History, m: Mechanics) -> Finding | None:
    """Without its reads, nothing else that the robot sensed can be trusted."""
    late, signal = _lateness(h)
    lost = h.windows((late > h.period).astype(float), 1.0).mean(axis=-1)
    around = h.between(_LEAD, 0.3)
    if not (severe := around & ((late > _BLIND) | (lost > _SLOW))).any():
        return None
    first = np.flatnonzero(severe & (late > h.period)).min(initial=np.flatnonzero(severe)[-1])
    began = float(h.t[np.flatnonzero(late[: first + 1] <= h.period).max(initial=0)])
    evidence = [
        f"From {began:.2f} s on, the goals were up to {1000 * late[first:].max():.0f} ms overdue.",
        f"{lost[around].max():.0%} of the ticks of the worst second were late or missing.",
    ]
    if found := first_fault(h, _LATE_FAULTS):
        evidence.append(reported(*found))
    return Finding(began, evidence, signal)


def delayed(h: History, m: Mechanics) -> Finding | None:
    if m.delay < _LONG_DELAY:
        return None
    joint = max(m.legs, key=lambda i: float(h.goals[h.between(_LEAD), i].std()))
    evidence = f"The servos answered their goals about {1000 * m.delay:.0f} ms after the read."
    return Finding(h.onset, [evidence], _joint_signal(h, m, joint))


def lost_service(h: History, m: Mechanics) -> Finding | None:
    """The actuators may balance alone for a while, so this one may lie further back."""
    if (found := first_fault(h, ("targets_missing", "gait_restarted"), 0.3)) is None:
        return None
    return Finding(found[0], [reported(*found)], _lateness(h)[1])


def wrong_sensor(h: History, m: Mechanics) -> Finding | None:
    steady, span = h.running_median(m.mismatch, 0.4), h.samples(_DRIFT_TIME)
    drift = size(steady - steady[np.maximum(0, np.arange(len(h.t)) - span)])
    signal = Signal("Speed by the IMU, less that by the legs", "m/s", {"gained in 0.8 s": drift})
    if found := first_fault(h, _SENSOR_FAULTS):
        return Finding(found[0], [reported(*found)], signal)
    if frozen := _frozen(h):
        return Finding(*frozen, signal)
    struck = np.maximum.accumulate(size(m.outside_force) > _BLOW * m.mass * GRAVITY)
    judged = h.between(_LEAD) & (h.upset < _LOST) & ~(struck & h.was_quiet(h.t[struck.argmax()]))
    if not (wrong := judged & (drift > _DRIFT * m.pace)).any():
        return None
    angle = np.degrees(np.arctan(drift[wrong].max() / _DRIFT_TIME / GRAVITY))
    evidence = [
        f"By the IMU the robot gained {drift[wrong].max():.1f} m/s within {_DRIFT_TIME} s, of "
        "which its legs show nothing.",
        f"That is what a tilt gives that is {angle:.0f}° wrong.",
    ]
    return Finding(float(h.t[wrong][0]) - _DRIFT_TIME, evidence, signal)


def _frozen(h: History) -> tuple[float, list[str]] | None:
    """The robot may be down before its own check is sure."""
    reads = [tick.sensors.readings for tick in h.ticks_between(_LEAD)]
    for name, field in (("gyro", "gyro"), ("accelerometer", "accel"), ("encoders", "positions")):
        last = getattr(reads[-1], field)
        since = max((read.t for read in reads if getattr(read, field) != last), default=reads[0].t)
        if since <= min(h.onset + 0.3, reads[-1].t - _FROZEN):
            return since, [f"From {since:.2f} s until the fall, the {name} gave one sample."]
    return None


def weak_battery(h: History, m: Mechanics) -> Finding | None:
    signal, nominal = Signal("Supply", "V", {"voltage": h.voltage}), m.robot.voltage
    if found := first_fault(h, _POWER_FAULTS, 0.3):
        return Finding(found[0], [reported(*found)], signal)
    volts, around = h.smoothed(h.voltage, 0.4), h.between(_LEAD, 0.1)
    least = max(0.7, h.ticks[-1].setup.parameters.safety.low_battery) * nominal
    if volts[around].min() >= least:
        return None
    began = float(h.t[volts < least][0])
    evidence = [
        f"From {began:.2f} s on, the supply was under {least:.1f} V, of {nominal:g} V nominal.",
        f"It was down to {volts[around].min():.1f} V before the robot lost its balance.",
    ]
    return Finding(began, evidence, signal)


def _joint_signal(h: History, m: Mechanics, joint: int) -> Signal:
    curves = {"goal": h.goals[:, joint], "measured": h.positions[:, joint]}
    return Signal(m.robot.joint_names[joint], "°", {k: np.degrees(x) for k, x in curves.items()})


def failed_servo(h: History, m: Mechanics) -> Finding | None:
    if named := _named_joint(h, m, _SERVO_FAULTS):
        return named
    for joint in m.legs:
        away = np.abs(h.positions[:, joint] - h.positions[-1, joint]) > _STILL
        first = np.flatnonzero(away).max(initial=0)
        began, travel = float(h.t[first]), np.ptp(h.goals[first:, joint])
        # It must have worked against the joint, since a limp robot's goals follow its joints.
        if began < min(h.onset, h.t[-1] - _JAMMED) and travel > _IGNORED:
            evidence = (
                f"From {began:.2f} s on, {m.robot.joint_names[joint]} stayed put, while its goal "
                f"moved over {np.degrees(travel):.0f}°."
            )
            if np.abs(m.effort[first:, joint]).max() > 1.0:
                return Finding(began, [evidence], _joint_signal(h, m, joint))
    effort = np.abs(h.smoothed(m.effort[:, m.legs], 0.5))
    second, most = np.sort(effort, axis=1)[:, -2:].T
    alone = (most > 1.0) & (most > _ALONE * second) & (h.upset < 2.0 * CALM) & h.between(_LEAD, 0.5)
    if not alone.any():
        return None
    joint, began = m.legs[effort[alone][0].argmax()], float(h.t[alone][0])
    lasting = np.abs(np.median(m.effort[h.t >= began, joint])) > 1.0
    if not (lasting and (h.t[-1] - began > _LEAD or h.was_quiet(began - 0.3))):
        return None  # A stumble overloads a sound servo too, for a moment.
    lag = np.degrees(np.abs(h.goals - h.positions)[alone, joint].max())
    evidence = (
        f"From {began:.2f} s on, {m.robot.joint_names[joint]} was up to {lag:.0f}° from its goal, "
        "which asks for more than its full torque. The other joints followed theirs."
    )
    return Finding(began, [evidence], _joint_signal(h, m, joint))


def strained_servo(h: History, m: Mechanics) -> Finding | None:
    """Other causes set these faults off too, so they count only if nothing else is found."""
    return _named_joint(h, m, ("joint_not_following", "overheated", "joint_sign", "joint_zero"))


def _named_joint(h: History, m: Mechanics, codes: Collection[str]) -> Finding | None:
    if (found := first_fault(h, codes, 0.3)) is None:
        return None
    names, name = m.robot.joint_names, found[1].joint
    joint = names.index(name) if name in names else m.legs[np.abs(m.effort[-1, m.legs]).argmax()]
    return Finding(found[0], [reported(*found)], _joint_signal(h, m, joint))
