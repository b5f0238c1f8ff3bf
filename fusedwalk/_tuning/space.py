"""What the search may change, and in what steps."""

from collections.abc import Mapping, Sequence
from math import cos, inf, sin
from typing import Any, NamedTuple

import msgspec
import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.start import scale_of, with_values
from fusedwalk_common.model import Array
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import fields, flatten, to_nested

_PLANES = ("sagittal", "lateral")
_WITH_PLANNER = "feedback.with_planner."
_INTEGRAL_TIME = 1.2  # s on the reference robot, in which the integral takes out 63 % of a lean


class _Axis(NamedTuple):
    """On the reference robot: a change that is felt, and bounds tighter than the parameter's."""

    step: float
    low: float = -inf
    high: float = inf


def _gains(group: str) -> dict[str, _Axis]:
    axes = {
        "arm.p": _Axis(1.1, 0.0), "arm.d": _Axis(0.07, 0.0),
        "hip.p": _Axis(0.22), "hip.d": _Axis(0.02),
        "foot.p": _Axis(0.13), "foot.d": _Axis(0.015),
        "support_foot.p": _Axis(0.32), "support_foot.d": _Axis(0.035),
        "com.p": _Axis(0.05), "com.d": _Axis(0.007),
    }  # fmt: skip
    return {f"{group}{plane}.{name}": axis for plane in _PLANES for name, axis in axes.items()}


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
        "halt.leg_extension": _Axis(0.015, 0.03),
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
    "unplanned": {"gait.crouch_unplanned": _Axis(0.015, 0.0, 0.12)},
    # These act only on a robot that is going somewhere.
    "speed": {
        "gait.lift_per_swing_x": _Axis(0.045),
        "gait.lift_per_swing_y": _Axis(0.04),
        "gait.crouch_at_speed": _Axis(0.15),
        "gait.push_out_y": _Axis(0.22),
        "gait.toe_out": _Axis(0.15),
        "gait.lean_turn": _Axis(1.0),
        "gait.arm_swing": _Axis(0.4, 0.5),
        "gait.lean_forward": _Axis(0.11, -0.2, 0.3),
        "gait.lean_backward": _Axis(0.1),
        "gait.shift_per_swing": _Axis(0.03),
        "feedback.sagittal.cycle.per_speed": _Axis(0.05),
        "feedback.sagittal.cycle.sine_per_speed": _Axis(0.04),
        "feedback.sagittal.cycle.cosine_per_speed": _Axis(0.04),
        "feedback.virtual_slope.gain_with": _Axis(1.1, 3.0),
        "feedback.virtual_slope.deadband": _Axis(0.01, 0.0, 0.03),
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
    "gains": _gains("feedback.") | {"feedback.actions.hip_reach": _Axis(0.12)},
    # Searched as the whole gain with the bundled planner, and stored as what it adds.
    "planned gains": _gains(_WITH_PLANNER),
    "filters": {
        **{f"feedback.{plane}.p_deadband": _Axis(0.005) for plane in _PLANES},
        **{f"feedback.{plane}.d_deadband": _Axis(0.11) for plane in _PLANES},
        "feedback.integral.max_input": _Axis(0.01, 0.025, 0.06),
        "feedback.actions.support_fade": _Axis(0.12, 0.15),
        "limits.arm_y": _Axis(0.15, 0.8),
        "limits.foot": _Axis(0.1, 0.3),
        "limits.com": _Axis(0.012, 0.02, 0.1),
    },
    # The bounds keep it strong enough to tell, which the other trials alone would not.
    "timing": {
        "feedback.timing.weight": _Axis(1.5),
        "feedback.timing.deadband": _Axis(0.015, 0.0, 0.1),
        "feedback.timing.deadband_per_speed": _Axis(0.08),
        "feedback.timing.lead": _Axis(0.05, 0.28),
        "feedback.timing.speed_up": _Axis(14.0, 20.0),
        "feedback.timing.slow_down": _Axis(22.0, 40.0),
        "feedback.timing.max_frequency": _Axis(1.0, 4.0),
    },
    "team's plans": {
        "stepping.slow_roll": _Axis(0.15),
        "stepping.slow_sway": _Axis(0.015),
        "stepping.team_share_x": _Axis(0.1),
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
        "planner.timing_feedback": _Axis(0.06),
    },
    "stepping": {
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
    },
}


# The parameters that answer pushes in one direction only, by the starts of their paths.
_AHEAD = (
    "planner.step_forward", "planner.max_ahead", "planner.hurry_forward", "stepping.ground_forward",
)  # fmt: skip
_BACK = ("planner.step_back", "planner.max_back", "planner.hurry_back", "stepping.ground_back")
_SAGITTAL = (
    "feedback.sagittal.", f"{_WITH_PLANNER}sagittal.", "planner.sagittal.", "planner.widen",
    "planner.max_hurry",
    "stepping.share_x", "stepping.lean", "stepping.flatten_x", "limits.arm_y", "limits.leg_y",
)  # fmt: skip
_LATERAL = (
    "feedback.lateral.", "feedback.timing.", "planner.lateral.", "planner.step_out",
    "planner.step_in", "planner.hurry_y", "planner.wait", "planner.timing_feedback",
    "stepping.max_y", "stepping.share_y", "stepping.give_way", "stepping.ground_y",
    "stepping.flatten_y", "feedback.actions.hip_reach", f"{_WITH_PLANNER}lateral.",
)  # fmt: skip
_KINDS = (_AHEAD, _BACK, _SAGITTAL, _LATERAL)


class Space:
    """A point is the offset of each searched parameter from its value in `base`, in steps.

    `crouch` is the most by which the legs may be shortened. Without the `bundled` planner, the
    plain gains are those that act under a plan.
    """

    def __init__(
        self, base: Parameters, size: Size, groups: Sequence[str], crouch: float, bundled: bool
    ) -> None:
        self._base, self._values, self._time = base, flatten(base), size.time
        self._same = {} if bundled else {"planned gains": "gains", "planner": "team's plans"}
        axes = [(path, group) for group in groups for path in GROUPS[group]]
        axes = [axis for axis in axes if bundled or not axis[0].startswith("planner.")]
        self.paths, self._groups = [path for path, _ in axes], [group for _, group in axes]
        most = {"gait.frequency": size.safe_frequency, "halt.leg_extension": crouch}
        rows = []
        for path, group in zip(self.paths, self._groups, strict=True):
            step, low, high = (scale_of(path, size) * number for number in GROUPS[group][path])
            low, high = map(fields()[path].nearest, (low, min(high, most.get(path, inf))))
            rows.append((step, low, high))
        self._steps, self._low, self._high = np.array(rows).T
        self._added = [k for k, path in enumerate(self.paths) if path.startswith(_WITH_PLANNER)]
        self._to = [self.paths.index(_plain(self.paths[k])) for k in self._added]
        self._origin = self._whole({})
        self._bearers = [
            next((k for k, kind in enumerate(_KINDS) if path.startswith(kind)), len(_KINDS))
            for path in self.paths
        ]

    def mask(self, groups: Sequence[str]) -> Array:
        """1 for the axes of these groups, and 0 for the others."""
        meant = {self._same.get(group, group) for group in groups}
        return np.array([float(group in meant) for group in self._groups])

    def bearing(self, direction: float | None) -> Array | float:
        """From 0 to 1, how much each axis bears on a push. A direction of 0 sends it forward.

        No axis is left out altogether, since a recovery strays from the push's direction. Any
        quick step upsets the sway, so the lateral ones count most often.
        """
        if direction is None:
            return 1.0
        ahead, aside = cos(direction), abs(sin(direction))
        one_way = (0.15 + 0.85 * max(0.0, ahead), 0.15 + 0.85 * max(0.0, -ahead))
        shares: Array = np.array((*one_way, 0.25 + 0.75 * abs(ahead), 0.4 + 0.6 * aside, 1.0))
        return shares[self._bearers]

    def point_of(self, values: Mapping[str, float]) -> Array:
        """The point with these values by path, and those of `base` for the other paths."""
        whole = np.clip(self._whole(values), self._low, self._high)
        point: Array = (whole - self._origin) / self._steps
        return point

    def values_at(self, point: Array) -> dict[str, float]:
        """By path, and within the bounds."""
        values = np.clip(self._origin + point * self._steps, self._low, self._high)
        most = self._high[self._added]
        values[self._added] = np.clip(values[self._added] - values[self._to], -most, most)
        return dict(zip(self.paths, values.tolist(), strict=True))

    def parameters(self, values: Mapping[str, float]) -> Parameters:
        """`base` with these values, all rounded.

        The feet's P gains hold back a lean, and so slow the integral down by as much. Its gain
        follows them, unless the robot has no ankle for it.
        """
        found = with_values(self._base, {**values, **self.values_at(self.point_of(values))})
        gains = found.feedback.sagittal
        if "gains" not in self._groups or not gains.foot.i:
            return found
        loop = max(1.0, 1.0 + gains.foot.p + gains.support_foot.p)
        return with_values(
            found, {"feedback.sagittal.foot.i": loop / (_INTEGRAL_TIME * self._time)}
        )

    def near(self, centre: Parameters, point: Array) -> Parameters:
        """`centre` with the searched values of a point. It is quick, since it rounds nothing."""
        tree: Any = to_nested(centre)
        for path, value in self.values_at(point).items():
            *groups, name = path.split(".")
            table = tree
            for group in groups:
                table = table[group]
            table[name] = value
        return msgspec.convert(tree, Parameters)

    def _whole(self, values: Mapping[str, float]) -> Array:
        whole = np.array([values.get(path, self._values[path]) for path in self.paths])
        whole[self._added] += whole[self._to]
        return whole


def _plain(path: str) -> str:
    return path.replace(_WITH_PLANNER, "feedback.")
