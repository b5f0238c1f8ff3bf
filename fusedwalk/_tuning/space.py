"""What the search may change, and in what steps."""

from collections.abc import Sequence
from math import cos, inf, sin
from typing import Any, NamedTuple

import msgspec
import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.start import USUAL_CROUCH, scale_of, with_values
from fusedwalk_common.model import Array
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import fields, flatten, to_nested


class _Axis(NamedTuple):
    """On the reference robot: a change that is felt, and bounds tighter than the parameter's."""

    step: float
    low: float = -inf
    high: float = inf


def _gains(plane: str) -> dict[str, _Axis]:
    axes = {
        "p_deadband": _Axis(0.005), "d_deadband": _Axis(0.11),
        "arm.p": _Axis(1.1, 0.0), "arm.d": _Axis(0.07, 0.0),
        "hip.p": _Axis(0.22), "hip.d": _Axis(0.02),
        "foot.p": _Axis(0.13), "foot.d": _Axis(0.015),
        "support_foot.p": _Axis(0.32), "support_foot.d": _Axis(0.035),
        "com.p": _Axis(0.05), "com.d": _Axis(0.007),
    }  # fmt: skip
    return {f"feedback.{plane}.{name}": axis for name, axis in axes.items()}


def _capture(plane: str) -> dict[str, _Axis]:
    steps = {
        "tilt": 0.1, "tilt_rate": 0.015, "position": 0.26, "velocity": 0.04,
        "centre": 0.012, "growth": 0.15,
    }  # fmt: skip
    axes = {name: _Axis(step) for name, step in steps.items()} | {"deadband": _Axis(0.006, 0.008)}
    return {f"planner.{plane}.{name}": axis for name, axis in axes.items()}


GROUPS: dict[str, dict[str, _Axis]] = {
    "gait": {
        "gait.frequency": _Axis(0.12),
        "gait.double_support": _Axis(0.085, 0.12),
        "gait.swing_margin": _Axis(0.07),
        "gait.lift": _Axis(0.006),
        "gait.push": _Axis(0.004),
        "gait.lift_angle": _Axis(0.2),
        "gait.level": _Axis(0.25),
        "gait.sway": _Axis(0.018),
        "gait.sway_lead": _Axis(0.35),
        "halt.leg_extension": _Axis(0.013, 0.03, USUAL_CROUCH),
        "halt.leg_angle_x": _Axis(0.014),
        "halt.foot_angle_x": _Axis(0.012),
        "halt.foot_angle_y": _Axis(0.025, -0.15, 0.1),
        "halt.sagittal.com": _Axis(0.006),
        "halt.arm_angle_x": _Axis(0.08, 0.15, 0.5),
        "halt.arm_angle_y": _Axis(0.1, -0.5, 0.5),
        "halt.arm_extension": _Axis(0.04, 0.02, 0.3),
        "feed_forward.smoothing": _Axis(0.006, 0.008, 0.04),
        "feed_forward.inertia_gain": _Axis(0.12, 0.5, 1.2),
        "feed_forward.pendulum_x": _Axis(0.15),
        "feed_forward.pendulum_y": _Axis(0.14),
    },
    # These act only on a robot that is going somewhere.
    "speed": {
        "gait.lift_per_swing_x": _Axis(0.045),
        "gait.lift_per_swing_y": _Axis(0.04),
        "gait.crouch_at_speed": _Axis(0.15),
        "gait.push_out_y": _Axis(0.22),
        "gait.arm_swing": _Axis(0.4, 0.5),
        "gait.lean_forward": _Axis(0.11, -0.2, 0.3),
        "gait.lean_backward": _Axis(0.1),
        "gait.shift_per_swing": _Axis(0.03),
        "feedback.sagittal.cycle.per_speed": _Axis(0.05),
        "feedback.sagittal.cycle.sine_per_speed": _Axis(0.04),
        "feedback.sagittal.cycle.cosine_per_speed": _Axis(0.04),
        "feedback.virtual_slope.gain_with": _Axis(0.7, 1.0),
        "feedback.virtual_slope.deadband": _Axis(0.01, 0.0, 0.05),
        "planner.sagittal.centre_per_speed": _Axis(0.03),
        "planner.sagittal.deadband_per_speed": _Axis(0.025),
        "planner.lateral.centre_per_speed": _Axis(0.015),
        "planner.lateral.deadband_per_speed": _Axis(0.025),
        "planner.hurry_per_speed": _Axis(0.6),
    },
    "bracing": {
        "bracing.early": _Axis(0.03),
        "bracing.time": _Axis(0.025),
        "bracing.split": _Axis(0.12),
        "bracing.set_back": _Axis(0.12),
        "bracing.crouch": _Axis(0.35),
        "bracing.lean": _Axis(0.2),
        "bracing.widen": _Axis(0.07),
    },
    # Searched only where the servos' stiffness is in doubt; otherwise their model is right.
    "servos": {
        "feed_forward.gravity_gain": _Axis(0.2, 0.5, 2.5),
        "feed_forward.speed_gain": _Axis(0.15, 0.5, 2.5),
    },
    "feedback": {
        **_gains("sagittal"),
        **_gains("lateral"),
        "feedback.lateral.support_foot.p": _Axis(0.3, -inf, 2.0),
        "feedback.lateral.support_foot.d": _Axis(0.035, -inf, 0.25),
        "feedback.actions.support_fade": _Axis(0.12, 0.15),
        "limits.arm_y": _Axis(0.15, 0.8),
        "feedback.timing.deadband": _Axis(0.007),
        "feedback.timing.lead": _Axis(0.03),
        "feedback.timing.speed_up": _Axis(4.5),
        "feedback.timing.slow_down": _Axis(9.0),
    },
    "planner": {
        **_capture("sagittal"),
        **_capture("lateral"),
        "planner.step_forward": _Axis(0.26),
        "planner.step_back": _Axis(0.26),
        "planner.max_ahead": _Axis(0.03, 0.08, 0.4),
        "planner.max_back": _Axis(0.03, 0.08, 0.4),
        "planner.step_out": _Axis(0.25),
        "planner.step_in": _Axis(0.45),
        "planner.widen": _Axis(0.15),
        "planner.hurry_forward": _Axis(1.8),
        "planner.hurry_back": _Axis(1.0),
        "planner.max_hurry": _Axis(0.15),
        "planner.hurry_y": _Axis(3.2),
        "planner.wait": _Axis(6.0),
        "planner.wait_roll": _Axis(2.0),
        "planner.timing_feedback": _Axis(0.15, 0.1),
        "stepping.max_frequency": _Axis(0.6, 4.5, 10.0),
        "stepping.max_y": _Axis(0.03, 0.33),
        "stepping.foot_speed": _Axis(0.25, 0.8),
        "stepping.share_x": _Axis(0.1),
        "stepping.share_y": _Axis(0.12),
        "stepping.head_start": _Axis(0.25),
        "stepping.lift": _Axis(0.07),
        "stepping.hurried_lift": _Axis(0.32),
        "stepping.crouch": _Axis(0.06),
        "stepping.duck": _Axis(0.03),
        "stepping.give_way": _Axis(0.025),
        "stepping.lean": _Axis(0.36),
        "stepping.ground_forward": _Axis(0.2),
        "stepping.ground_back": _Axis(0.3),
        "stepping.ground_y": _Axis(0.2),
        "stepping.flatten_x": _Axis(0.42),
        "stepping.flatten_y": _Axis(0.38),
        "limits.leg_y": _Axis(0.08, 0.7),
        "limits.foot": _Axis(0.1, 0.3),
    },
}


# The parameters that answer pushes in one direction only, by the starts of their paths.
_AHEAD = (
    "planner.step_forward", "planner.max_ahead", "planner.hurry_forward", "stepping.ground_forward",
)  # fmt: skip
_BACK = ("planner.step_back", "planner.max_back", "planner.hurry_back", "stepping.ground_back")
_SAGITTAL = (
    "feedback.sagittal.", "planner.sagittal.", "planner.widen", "planner.max_hurry",
    "stepping.share_x", "stepping.lean", "stepping.flatten_x", "limits.arm_y", "limits.leg_y",
)  # fmt: skip
_LATERAL = (
    "feedback.lateral.", "feedback.timing.", "planner.lateral.", "planner.step_out",
    "planner.step_in", "planner.hurry_y", "planner.wait", "planner.timing_feedback",
    "stepping.max_y", "stepping.share_y", "stepping.give_way", "stepping.ground_y",
    "stepping.flatten_y",
)  # fmt: skip


class Space:
    """A point is the offset of each searched parameter from its value in `base`, in steps.

    `crouch` is the most by which the legs may be shortened.
    """

    def __init__(
        self, base: Parameters, size: Size, groups: Sequence[str], crouch: float = USUAL_CROUCH
    ) -> None:
        values, rows = flatten(base), []
        self._base = base
        self.paths = [path for group in groups for path in GROUPS[group]]
        self._groups = [group for group in groups for _ in GROUPS[group]]
        for path, group in zip(self.paths, self._groups, strict=True):
            step, low, high = (scale_of(path, size) * number for number in GROUPS[group][path])
            low, high = map(fields()[path].nearest, (low, high))
            if path == "gait.frequency":
                high = min(high, size.safe_frequency)
            if path == "halt.leg_extension":
                high = crouch
            rows.append((values[path], step, low, high))
        self._origin, self._steps, self._low, self._high = np.array(rows).T

    def mask(self, groups: Sequence[str]) -> Array:
        """1 for the axes of these groups, and 0 for the others."""
        return np.array([float(group in groups) for group in self._groups])

    def bearing(self, direction: float) -> Array:
        """From 0 to 1, how much each axis bears on a push. A direction of 0 sends it forward.

        No axis is left out altogether, since a recovery strays from the push's direction. Any
        quick step upsets the sway, so the lateral ones count most often.
        """
        ahead, aside = cos(direction), abs(sin(direction))
        shares = (
            (_AHEAD, 0.15 + 0.85 * max(0.0, ahead)),
            (_BACK, 0.15 + 0.85 * max(0.0, -ahead)),
            (_SAGITTAL, 0.25 + 0.75 * abs(ahead)),
            (_LATERAL, 0.4 + 0.6 * aside),
        )
        return np.array(
            [next((x for kind, x in shares if path.startswith(kind)), 1.0) for path in self.paths]
        )

    def inside(self, point: Array) -> Array:
        """The nearest point within the bounds."""
        nearest: Array = (self._values(point) - self._origin) / self._steps
        return nearest

    def point_of(self, values: dict[str, float]) -> Array:
        """The point with these values by path, and those of `base` for the other paths."""
        wanted = [values.get(path, x) for path, x in zip(self.paths, self._origin, strict=True)]
        return self.inside((wanted - self._origin) / self._steps)

    def parameters(self, point: Array, fixed: dict[str, float]) -> Parameters:
        """The parameters at a point, with the `fixed` ones by path, and all rounded."""
        values = dict(zip(self.paths, self._values(point).tolist(), strict=True))
        return with_values(self._base, fixed | values)

    def near(self, centre: Parameters, point: Array) -> Parameters:
        """`centre` with the searched values of a point. It is quick, since it rounds nothing."""
        tree: Any = to_nested(centre)
        for path, value in zip(self.paths, self._values(point).tolist(), strict=True):
            *groups, name = path.split(".")
            table = tree
            for group in groups:
                table = table[group]
            table[name] = value
        return msgspec.convert(tree, Parameters)

    def _values(self, point: Array) -> Array:
        values: Array = np.clip(self._origin + point * self._steps, self._low, self._high)
        return values
