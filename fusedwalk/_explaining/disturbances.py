"""Tests for what upsets a sound robot: a push, the floor, a plan, and its own feedback.

Lengths are in heights of the centre of mass and speeds in paces, so that any robot can be judged.
"""

from math import hypot

import numpy as np

from fusedwalk._explaining.finding import Finding, Signal
from fusedwalk._explaining.history import CALM, History, Tick, size, towards
from fusedwalk._explaining.mechanics import Mechanics
from fusedwalk_common.robot import SIDES
from fusedwalk_common.rotations import GRAVITY

_PUSH_TIME = 0.5  # s
_PUSH = 0.09  # Of the impulse that gives the robot a pace. Stamping feet feign a third of it.
_FORCE = 0.05  # In weights. Less is noise.

_ODD_TIME = 1.6  # Times the nominal duration of a step, or that much less.
_ODD_PLACE = 0.2  # From the nominal foothold.

_SLIDING = 0.22  # Both feet, for most of a second. Those of a robot that rocks hard reach 0.2.
_SKATING = 0.12  # The same, while the floor gives no more than this share of the weight:
_NO_GRIP = 0.17

_STOP_TIME = 0.04  # s
_STOP = 0.22  # The speed that a foot loses in that time,
_ALOFT = 0.06  # while it is this far above the other,
_UNUSUAL = 1.8  # and so many times what it lost in the steps
_EARLIER = (2.5, 0.6)  # that lie between so many seconds earlier.
_STUBBING = 1.5  # s for which a robot may step on against an edge, before it tilts.

_SWAY = 0.8  # rad/s
_SWINGS = 7  # A stumble is over after fewer.
_SLOWEST_SWING = 0.6  # s


def push(h: History, m: Mechanics) -> Finding | None:
    force = m.outside_force * (h.between(1.0) & (h.upset < 4.0 * CALM))[:, None]
    acting = size(force) > _FORCE * m.mass * GRAVITY
    for first in np.flatnonzero(acting & ~np.roll(acting, 1)):
        began = float(h.t[first])
        impulse = h.period * force[first : first + h.samples(_PUSH_TIME)].sum(axis=0)
        if size(impulse) > _PUSH * m.mass * m.pace and h.was_quiet(began):
            way, least = towards(h.side(began, impulse)), m.leverage * size(impulse)
            evidence = [
                f"From {began:.2f} s on, something pushed it {way} with more than "
                f"{least:.1f} N·s, which the floor cannot have done through its soles.",
                "Until then it moved as it should.",
            ]
            curves = {"at least": m.leverage * size(m.outside_force)}
            return Finding(began, evidence, Signal("Force from outside", "N", curves))
    return None


def _planned(tick: Tick) -> tuple[float, float]:
    """A team's plan: its duration over the nominal one, and its foothold's distance from that."""
    state, plan = tick.state, tick.plan
    duration, distance = 1.0, 0.0
    if state.timing_source == "external":
        duration = (state.time_since_exchange + state.time_to_exchange) * state.nominal_frequency
    if plan is not None and (step := plan.step_size) is not None:
        distance = hypot(step.x - state.nominal_step.x, step.y - state.nominal_step.y)
    return duration, distance


def odd_plan(h: History, m: Mechanics) -> Finding | None:
    """A planner answers a disturbance with odd steps too, so the step must have come first."""
    duration, distance = h.sampled([_planned(tick) for tick in h.ticks]).T
    timed = (duration > _ODD_TIME) | (duration < 1.0 / _ODD_TIME)
    odd = (timed | (distance > _ODD_PLACE * m.height)) & h.between(1.2, 0.0)
    for first in np.flatnonzero(odd & ~np.roll(odd, 1)):
        began, at = float(h.t[first]), min(first + 2, len(h.t) - 1)
        if h.was_quiet(began + 0.08) and odd[at]:
            if timed[at]:
                asked = f"a step of {duration[at]:.1f} times the nominal duration"
                signal = Signal("Planned duration over the nominal", "", {"step": duration})
            else:
                asked = f"a foothold {100 * distance[at]:.0f} cm from the nominal one"
                signal = Signal("Foothold from the nominal", "cm", {"planned": 100.0 * distance})
            evidence = [
                f"At {began:.2f} s your plan asked for {asked}.",
                "The robot was calm then, and needed no such step.",
            ]
            return Finding(began, evidence, signal)
    return None


def slip(h: History, m: Mechanics) -> Finding | None:
    """While the floor grips, one foot or the other stands still."""
    slower = size(h.smoothed(m.sole_velocity, 0.06)).min(axis=1)
    usual, grip = h.running_median(slower, 1.0), np.quantile(h.windows(m.traction, 1.0), 0.9, -1)
    sliding = (usual > _SLIDING * m.pace) | ((usual > _SKATING * m.pace) & (grip < _NO_GRIP))
    sliding &= h.between(1.5) & (h.upset < 3.0 * CALM) & (h.t < h.t[-1] - 0.6)
    if not sliding.any():
        return None
    began = float(h.t[sliding][0])
    evidence = [
        f"From {began:.2f} s on, neither foot stood still: the slower one slid at up to "
        f"{usual[sliding].max():.1f} m/s.",
        f"The floor's level force was at most {np.median(grip[sliding]):.2f} of its vertical one.",
    ]
    return Finding(began, evidence, Signal("Speed of the slower foot", "m/s", {"sole": slower}))


def trip(h: History, m: Mechanics) -> Finding | None:
    """A foot that lands stops as abruptly as one that is caught, but level with the other."""
    half, velocity = h.samples(_STOP_TIME / 2.0), m.sole_velocity
    before, after = np.roll(velocity, half, axis=0), np.roll(velocity, -half, axis=0)
    speed = size(before)
    lost = np.minimum(speed, np.sum((before - after) * before, axis=-1) / (speed + 1e-9))
    lost[:half] = lost[-half:] = 0.0
    lost *= m.clearance > _ALOFT * m.height
    caught = (lost > _STOP * m.pace) & h.between(_STUBBING, 0.15)[:, None]
    for first, side in np.argwhere(caught):
        began = float(h.t[first])
        usual = lost[(h.t > began - _EARLIER[0]) & (h.t < began - _EARLIER[1])].max(initial=0.0)
        if lost[first, side] > _UNUSUAL * usual and h.was_quiet(began):
            evidence = [
                f"At {began:.2f} s the {SIDES[side]} foot was stopped from "
                f"{speed[first, side]:.1f} m/s, while {1000 * m.clearance[first, side]:.0f} mm "
                "above the other.",
                "Until then it moved as it should.",
            ]
            curves = dict(zip(SIDES, size(velocity).T, strict=True))
            return Finding(began, evidence, Signal("Speed of each foot", "m/s", curves))
    return None


def rocking(h: History, m: Mechanics) -> Finding | None:
    """Swings to and fro, of which the first were not yet a stumble."""
    slow = h.smoothed(h.deviation, 1.0)
    judged = h.between(2.0) & (size(slow) < 2.0 * CALM)
    for plane in np.argsort(-np.abs(h.sway[judged]).sum(axis=0)):
        sway = h.sway[:, plane]
        fast = np.flatnonzero(judged & (np.abs(sway) > _SWAY))
        turns = h.t[fast[np.diff(np.sign(sway[fast]), prepend=0.0) != 0.0]]
        for run in np.split(turns, np.flatnonzero(np.diff(turns) > _SLOWEST_SWING) + 1):
            if len(run) < _SWINGS or run[0] > h.onset + 0.2:
                continue
            during = (h.t >= run[0]) & (h.t <= run[-1])
            hertz = 0.5 / np.diff(run).mean()
            reach = np.degrees(np.abs(h.deviation - slow)[during, plane].max())
            evidence = [
                f"From {run[0]:.2f} s on, it swung {('fore and aft', 'sideways')[plane]} "
                f"{len(run)} times, by up to {reach:.0f}° and at {hertz:.1f} Hz.",
                f"Its servos answered about {1000 * m.delay:.0f} ms after each read.",
            ]
            curves = {("pitch", "roll")[plane]: np.degrees(sway)}
            return Finding(float(run[0]), evidence, Signal("Sway beyond the gait's", "°/s", curves))
    return None
