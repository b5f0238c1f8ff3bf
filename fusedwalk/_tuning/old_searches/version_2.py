"""Reads the point that a search had reached in a checkpoint of format version 2.

Such a point counts steps of these sizes, on the reference robot, from the gait that it began with.
"""

from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.rules import sluggishness
from fusedwalk._tuning.start import (
    lacks_an_ankle,
    placed,
    room_to_bend,
    scale_of,
    stance,
    stronger,
    with_values,
)
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import flatten
from fusedwalk_common.robot import Robot

_STEPS = {
    "gait": {
        "gait.frequency": 0.12, "gait.double_support": 0.085, "gait.swing_margin": 0.07,
        "gait.lift": 0.006, "gait.push": 0.004, "gait.lift_angle": 0.2, "gait.level": 0.25,
        "gait.sway": 0.018, "gait.sway_lead": 0.35, "halt.leg_extension": 0.013,
        "halt.leg_angle_x": 0.014, "halt.foot_angle_x": 0.012, "halt.foot_angle_y": 0.025,
        "halt.sagittal.com": 0.006, "halt.arm_angle_x": 0.08, "halt.arm_angle_y": 0.1,
        "halt.arm_extension": 0.04, "feed_forward.smoothing": 0.006,
        "feed_forward.inertia_gain": 0.12, "feed_forward.pendulum_x": 0.15,
        "feed_forward.pendulum_y": 0.14,
    },
    "speed": {
        "gait.lift_per_swing_x": 0.045, "gait.lift_per_swing_y": 0.04, "gait.crouch_at_speed": 0.15,
        "gait.push_out_y": 0.22, "gait.arm_swing": 0.4, "gait.lean_forward": 0.11,
        "gait.lean_backward": 0.1, "gait.shift_per_swing": 0.03,
        "feedback.sagittal.cycle.per_speed": 0.05, "feedback.sagittal.cycle.sine_per_speed": 0.04,
        "feedback.sagittal.cycle.cosine_per_speed": 0.04, "feedback.virtual_slope.gain_with": 0.7,
        "feedback.virtual_slope.deadband": 0.01, "planner.sagittal.centre_per_speed": 0.03,
        "planner.sagittal.deadband_per_speed": 0.025, "planner.lateral.centre_per_speed": 0.015,
        "planner.lateral.deadband_per_speed": 0.025, "planner.hurry_per_speed": 0.6,
    },
    "feedback": {
        "feedback.sagittal.p_deadband": 0.005, "feedback.sagittal.d_deadband": 0.11,
        "feedback.sagittal.arm.p": 1.1, "feedback.sagittal.arm.d": 0.07,
        "feedback.sagittal.hip.p": 0.22, "feedback.sagittal.hip.d": 0.02,
        "feedback.sagittal.foot.p": 0.13, "feedback.sagittal.foot.d": 0.015,
        "feedback.sagittal.support_foot.p": 0.32, "feedback.sagittal.support_foot.d": 0.035,
        "feedback.sagittal.com.p": 0.05, "feedback.sagittal.com.d": 0.007,
        "feedback.lateral.p_deadband": 0.005, "feedback.lateral.d_deadband": 0.11,
        "feedback.lateral.arm.p": 1.1, "feedback.lateral.arm.d": 0.07,
        "feedback.lateral.hip.p": 0.22, "feedback.lateral.hip.d": 0.02,
        "feedback.lateral.foot.p": 0.13, "feedback.lateral.foot.d": 0.015,
        "feedback.lateral.support_foot.p": 0.3, "feedback.lateral.support_foot.d": 0.035,
        "feedback.lateral.com.p": 0.05, "feedback.lateral.com.d": 0.007,
        "feedback.actions.support_fade": 0.12, "limits.arm_y": 0.15,
        "feedback.timing.deadband": 0.007, "feedback.timing.lead": 0.03,
        "feedback.timing.speed_up": 4.5, "feedback.timing.slow_down": 9.0,
    },
    "planner": {
        "planner.sagittal.tilt": 0.1, "planner.sagittal.tilt_rate": 0.015,
        "planner.sagittal.position": 0.26, "planner.sagittal.velocity": 0.04,
        "planner.sagittal.centre": 0.012, "planner.sagittal.growth": 0.15,
        "planner.sagittal.deadband": 0.006, "planner.lateral.tilt": 0.1,
        "planner.lateral.tilt_rate": 0.015, "planner.lateral.position": 0.26,
        "planner.lateral.velocity": 0.04, "planner.lateral.centre": 0.012,
        "planner.lateral.growth": 0.15, "planner.lateral.deadband": 0.006,
        "planner.step_forward": 0.26, "planner.step_back": 0.26, "planner.max_ahead": 0.03,
        "planner.max_back": 0.03, "planner.step_out": 0.25, "planner.step_in": 0.45,
        "planner.widen": 0.15, "planner.hurry_forward": 1.8, "planner.hurry_back": 1.0,
        "planner.max_hurry": 0.15, "planner.hurry_y": 3.2, "planner.wait": 6.0,
        "planner.wait_roll": 2.0, "planner.timing_feedback": 0.15, "stepping.max_frequency": 0.6,
        "stepping.max_y": 0.03, "stepping.foot_speed": 0.25, "stepping.share_x": 0.1,
        "stepping.share_y": 0.12, "stepping.head_start": 0.25, "stepping.lift": 0.07,
        "stepping.hurried_lift": 0.32, "stepping.crouch": 0.06, "stepping.duck": 0.03,
        "stepping.give_way": 0.025, "stepping.lean": 0.36, "stepping.ground_forward": 0.2,
        "stepping.ground_back": 0.3, "stepping.ground_y": 0.2, "stepping.flatten_x": 0.42,
        "stepping.flatten_y": 0.38, "limits.leg_y": 0.08, "limits.foot": 0.1,
    },
    "bracing": {
        "bracing.early": 0.03, "bracing.time": 0.025, "bracing.split": 0.12,
        "bracing.set_back": 0.12, "bracing.crouch": 0.35, "bracing.lean": 0.2,
        "bracing.widen": 0.07,
    },
    "servos": {
        "feed_forward.gravity_gain": 0.2, "feed_forward.speed_gain": 0.15,
    },
}  # fmt: skip
_USUAL_CROUCH = 0.15


def values_at(
    point: list[float], robot: Robot, base: Parameters, groups: tuple[str, ...], from_scratch: bool
) -> dict[str, float] | None:
    """The parameters' values by path, or None if the point is of a search of other `groups`."""
    size, whole = Size.of(robot), "speed" in groups
    searched = [g for g in _STEPS if g in groups or (whole and g in ("feedback", "planner"))]
    steps = {path: step for group in searched for path, step in _STEPS[group].items()}
    if len(point) != len(steps):
        return None
    deep = whole and not from_scratch and "servos" not in groups
    start = flatten(_deeply_crouched(robot, base, size) if deep else base)
    moves = zip(point, steps.items(), strict=True)
    return {path: start[path] + x * step * scale_of(path, size) for x, (path, step) in moves}


def _deeply_crouched(robot: Robot, base: Parameters, size: Size) -> Parameters:
    """That release began so with knees that are strong but sluggish."""
    tall = base.halt.leg_extension <= _USUAL_CROUCH
    if tall and sluggishness(robot, size) > 1.0 and not lacks_an_ankle(robot):
        for extension in (0.3, 0.26, 0.22, 0.18):
            crouched = with_values(base, {"halt.leg_extension": extension})
            bearable = extension <= _USUAL_CROUCH * stronger(robot, size) ** 2
            if bearable and room_to_bend(robot, crouched) >= 0.4:
                return placed(robot, crouched, size, *stance(robot, base))
    return base
