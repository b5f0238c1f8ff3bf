"""Reads the point that a search had reached in a checkpoint of format version 1.

Such a point counts steps from the tuning in use, along these axes: a step, and perhaps bounds, on
the reference robot. Bundles follow the axes, and each scales the gains that it matches.
"""

import fnmatch
from math import exp, inf

from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.start import scale_of
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import fields, flatten

_GAIT: dict[str, tuple[float, ...]] = {
    "gait.frequency": (0.12,), "gait.double_support": (0.08,), "gait.swing_margin": (0.07,),
    "gait.lift": (0.006,), "gait.lift_per_swing_x": (0.03,), "gait.lift_per_swing_y": (0.04,),
    "gait.push": (0.004,), "gait.lift_angle": (0.2,), "gait.level": (0.2,), "gait.sway": (0.015,),
    "gait.sway_lead": (0.25,), "gait.push_out_y": (0.15,), "gait.arm_swing": (0.4, 0.5),
    "gait.lean_forward": (0.1,), "gait.lean_backward": (0.1,), "gait.handover_lag": (0.01,),
    "gait.shift_per_swing": (0.03,), "halt.leg_extension": (0.015, 0.03, 0.15),
    "halt.leg_angle_x": (0.015,), "halt.foot_angle_x": (0.012,),
    "halt.foot_angle_y": (0.025, -0.15, 0.1), "halt.sagittal.com": (0.006,),
    "halt.arm_angle_x": (0.08, 0.15, 0.5), "feed_forward.pendulum_x": (0.15,),
    "feed_forward.pendulum_y": (0.1,),
}  # fmt: skip
_FEEDBACK: dict[str, tuple[float, ...]] = {
    "feedback.sagittal.p_deadband": (0.005,), "feedback.sagittal.d_deadband": (0.05,),
    "feedback.sagittal.arm.p": (0.9, 0.0), "feedback.sagittal.arm.d": (0.07, 0.0),
    "feedback.sagittal.hip.p": (0.15,), "feedback.sagittal.hip.d": (0.02,),
    "feedback.sagittal.foot.p": (0.1,), "feedback.sagittal.foot.d": (0.015,),
    "feedback.sagittal.support_foot.p": (0.18,), "feedback.sagittal.support_foot.d": (0.025,),
    "feedback.sagittal.com.p": (0.05,), "feedback.sagittal.com.d": (0.007,),
    "feedback.lateral.p_deadband": (0.005,), "feedback.lateral.d_deadband": (0.05,),
    "feedback.lateral.arm.p": (0.9, 0.0), "feedback.lateral.arm.d": (0.07, 0.0),
    "feedback.lateral.hip.p": (0.15,), "feedback.lateral.hip.d": (0.02,),
    "feedback.lateral.foot.p": (0.1,), "feedback.lateral.foot.d": (0.015,),
    "feedback.lateral.support_foot.p": (0.18,), "feedback.lateral.support_foot.d": (0.025,),
    "feedback.lateral.com.p": (0.05,), "feedback.lateral.com.d": (0.007,),
    "feedback.sagittal.cycle.sine_per_speed": (0.04,),
    "feedback.sagittal.cycle.cosine_per_speed": (0.04,), "feedback.timing.deadband": (0.007,),
    "feedback.timing.lead": (0.03,), "feedback.timing.speed_up": (3.0,),
    "feedback.timing.slow_down": (7.0,), "feedback.virtual_slope.gain_with": (0.7, 1.0),
    "feedback.virtual_slope.deadband": (0.01, 0.0, 0.05),
}  # fmt: skip
_PLANNER: dict[str, tuple[float, ...]] = {
    "planner.sagittal.tilt": (0.1,), "planner.sagittal.tilt_rate": (0.015,),
    "planner.sagittal.position": (0.2,), "planner.sagittal.velocity": (0.04,),
    "planner.sagittal.centre": (0.012,), "planner.sagittal.growth": (0.15,),
    "planner.sagittal.deadband": (0.006, 0.008), "planner.lateral.tilt": (0.1,),
    "planner.lateral.tilt_rate": (0.015,), "planner.lateral.position": (0.2,),
    "planner.lateral.velocity": (0.04,), "planner.lateral.centre": (0.012,),
    "planner.lateral.growth": (0.15,), "planner.lateral.deadband": (0.006, 0.008),
    "planner.step_forward": (0.2,), "planner.step_back": (0.2,), "planner.step_out": (0.25,),
    "planner.step_in": (0.3,), "planner.widen": (0.12,), "planner.hurry_forward": (1.2,),
    "planner.hurry_back": (1.0,), "planner.max_hurry": (0.15,), "planner.hurry_y": (2.0,),
    "planner.wait": (4.0,), "planner.wait_roll": (2.0,), "stepping.max_frequency": (0.6, 4.5, 10.0),
    "stepping.max_x": (0.025, 0.2), "stepping.max_y": (0.03, 0.33),
    "stepping.foot_speed": (0.25, 0.8), "stepping.share_x": (0.1,), "stepping.share_y": (0.12,),
    "stepping.head_start": (0.25,), "stepping.lift": (0.07,), "stepping.hurried_lift": (0.25,),
    "stepping.crouch": (0.06,), "stepping.lean": (0.25,), "stepping.ground_forward": (0.2,),
    "stepping.ground_back": (0.2,), "stepping.ground_y": (0.2,), "stepping.flatten_x": (0.25,),
    "stepping.flatten_y": (0.25,), "limits.leg_y": (0.08, 0.5), "limits.foot": (0.07, 0.3),
}  # fmt: skip
_SERVOS: dict[str, tuple[float, ...]] = {
    "feed_forward.gravity_gain": (0.2, 0.5, 2.5), "feed_forward.speed_gain": (0.15, 0.5, 2.5),
}  # fmt: skip
_BUNDLES = (
    "feedback.sagittal.*.p", "feedback.sagittal.*.d",
    "feedback.lateral.*.p", "feedback.lateral.*.d",
    "planner.step_[fb]*", "planner.step_[oi]*", "planner.hurry_*", "stepping.flatten_*",
)  # fmt: skip
_BUNDLE_STEP = 0.2  # In the logarithm.


def values_at(
    point: list[float], base: Parameters, size: Size, groups: tuple[str, ...]
) -> dict[str, float] | None:
    """The parameters' values by path, or None if the point is of a search of other `groups`."""
    axes = _GAIT | (_FEEDBACK | _PLANNER if "speed" in groups else {})
    axes |= _SERVOS if "servos" in groups else {}
    bundles = [paths for pattern in _BUNDLES if (paths := fnmatch.filter(axes, pattern))]
    if len(point) != len(axes) + len(bundles):
        return None
    bundled = zip(bundles, point[len(axes) :], strict=True)
    factors = {path: exp(_BUNDLE_STEP * x) for paths, x in bundled for path in paths}
    start, values = flatten(base), {}
    for x, (path, axis) in zip(point, axes.items(), strict=False):
        step, *bounds = (scale_of(path, size) * n for n in (*axis, *(-inf, inf)[len(axis) - 1 :]))
        low, high = map(fields()[path].nearest, bounds)
        high = min(high, size.safe_frequency) if path == "gait.frequency" else high
        wanted = (clamp(start[path], low, high) + x * step) * factors.get(path, 1.0)
        values[path] = clamp(wanted, low, high)
    return values
