"""The paper's feedback pipeline: from fused angles to corrective actions, timing and slope."""

from math import cos, sin, tau
from typing import Any, Final

from fusedwalk_common.commands import Excite
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import (
    LeakyIntegrator,
    LineFit,
    MeanFilter,
    approach,
    clamp,
    sharp_deadband,
    smooth_deadband,
    smoothstep,
)
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters import feedback as settings
from fusedwalk_common.parameters.tree import FADE_TIME, patched
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.state import Feedback, PlaneFeedback, TimingSource
from fusedwalk_common.vectors import dot
from fusedwalk_gait.pattern import Swing

_LASTING_ACTIONS: Final = ("arm", "hip", "foot", "com")
_SHARE_FADE: Final = 0.1  # s


class _Plane(Copyable):
    def __init__(self, period: float) -> None:
        self._mean = MeanFilter(period, longest=0.3)
        self._fit = LineFit()
        self._integrator = LeakyIntegrator()
        self._integral_mean = MeanFilter(period)
        self._released = 0.0
        self._release_progress = 1.0
        self.smoothed = 0.0
        self.integral = 0.0

    def release(self, period: float) -> None:
        self._released, self._release_progress = self.integral, 0.0
        self._integrator, self._integral_mean = LeakyIntegrator(), MeanFilter(period)

    def step(
        self,
        p: settings.Feedback,
        plane: settings.Plane,
        more: settings.MoreGains,
        planned: float,
        t: float,
        dt: float,
        angle: float,
        expected: float,
        weight: float,
        blend: float,
        excitation: float,
        support_share: float,
    ) -> PlaneFeedback:
        deviation = angle - expected
        self.smoothed = self._mean.step(deviation, p.proportional.smoothing)
        rate = self._fit.slope(t, deviation, weight, p.derivative.window)
        # Standing, the integral keeps what it has learnt. Switched off, it lets go of it.
        integrating = p.enabled * p.integral.enabled
        # The input is capped, since one hard push would wind it up for many steps.
        bounded = clamp(deviation, -p.integral.max_input, p.integral.max_input)
        self._integrator.step(integrating * bounded, blend * dt, p.integral.half_life)
        if not integrating:
            self._integrator.value = 0.0
        self.integral = self._integral_mean.step(self._integrator.value, p.integral.smoothing)
        if self._release_progress < 1.0:
            self._release_progress += dt / FADE_TIME
            self.integral += self._released * (1.0 - smoothstep(self._release_progress))

        on = blend * p.enabled  # P and D act only in a walk.
        e_p = on * p.proportional.enabled * smooth_deadband(self.smoothed, plane.p_deadband)
        e_d = on * p.derivative.enabled * smooth_deadband(rate, plane.d_deadband)
        e_i = integrating * self.integral
        excitation *= blend
        # The paper's gains matrix: each action is its row of gains times (e_P, e_I, e_D). An
        # excitation enters as more e_P.
        errors = (e_p + excitation, e_i, e_d)
        stepping = (e_p + excitation, blend * e_i, e_d)  # Standing, no foot is the support foot.
        use, com = p.actions, plane.com
        shifts = (com.p + planned * more.com.p, com.i, com.d + planned * more.com.d)
        support = dot(_row(plane.support_foot, more.support_foot, planned), stepping)
        return PlaneFeedback(
            expected, deviation, rate, e_p, e_i, e_d, excitation,
            use.arm * dot(_row(plane.arm, more.arm, planned), errors),
            use.hip * dot(_row(plane.hip, more.hip, planned), errors),
            use.foot * dot(_row(plane.foot, more.foot, planned), errors),
            use.support_foot * support_share * support,
            use.com * dot(shifts, errors),
        )  # fmt: skip


def _row(gains: settings.AngleGains, more: settings.MoreAngle, share: float) -> Vec3:
    return (gains.p + share * more.p, gains.i, gains.d + share * more.d)


def _expected(cycle: settings.Cycle, phase: float, speed: float) -> float:
    return (
        cycle.per_speed * speed
        + (cycle.sine + cycle.sine_per_speed * speed) * sin(phase)
        + (cycle.cosine + cycle.cosine_per_speed * speed) * cos(phase)
    )


class FusedFeedback(Copyable):
    def __init__(self, period: float) -> None:
        self._period = period
        self._sagittal, self._lateral = _Plane(period), _Plane(period)
        self._t = 0.0
        self._excite = Excite(seconds=0.0)
        self._excite_start = 0.0
        self._roll_share = 1.0
        self.unplanned = 0.0  # From 0 to 1, and slower: how far the feedback is left alone.
        self.planned = 0.0  # From 0 to 1, how far the bundled planner has taken over.

    def excite(self, command: Excite) -> None:
        self._excite, self._excite_start = command, self._t

    def release_integral(self, p: Parameters) -> dict[str, Any]:
        """Fade the integrals out, as fast as the returned patch of the halt pose would fade in."""
        patch = {}
        on = p.feedback.enabled * p.feedback.integral.enabled
        for name, plane in (("sagittal", self._sagittal), ("lateral", self._lateral)):
            for action in _LASTING_ACTIONS:
                gain = getattr(getattr(p.feedback, name), action).i
                learnt = on * getattr(p.feedback.actions, action) * gain * plane.integral
                patch[f"halt.{name}.{action}"] = getattr(getattr(p.halt, name), action) + learnt
        patched(p, patch)  # If the halt pose cannot take it, refuse before anything is lost.
        self._sagittal.release(self._period)
        self._lateral.release(self._period)
        return patch

    def step(
        self,
        p: Parameters,
        dt: float,
        pitch: float,
        roll: float,
        phase: float,
        blend: float,
        velocity: Vec3,
        swing: Swing,
        slow: bool = False,
        source: TimingSource = "feedback",
    ) -> Feedback:
        """`source` is who times the step. A team's capture steps count as the bundled planner's.

        `slow` says that a team's plan draws the steps out. The swing foot then lands early, and
        the support foot would roll the robot over it.
        """
        f = p.feedback
        share = p.stepping.slow_roll if slow else 1.0
        self._roll_share = share = approach(self._roll_share, share, dt / _SHARE_FADE)
        self.planned = approach(self.planned, 1.0 if source == "planner" else 0.0, dt / _SHARE_FADE)
        alone = blend if source == "feedback" else 0.0
        self.unplanned = approach(self.unplanned, alone, dt / FADE_TIME)
        self._t = t = self._t + dt
        mid_step = sin(phase - 0.5 * p.gait.double_support)  # 0 in double support
        weight = f.derivative.exchange_weight
        weight += (1.0 - weight) * min(1.0, 2.0 * abs(mid_step))
        signal = self._excitation(t - self._excite_start)
        in_pitch = self._excite.plane == "sagittal"

        expected = _expected(f.sagittal.cycle, 2.0 * phase, velocity[0]) + swing.lean_forward
        expected = blend * expected + f.sagittal.cycle.offset - p.halt.foot_angle_y
        sagittal = self._sagittal.step(
            f, f.sagittal, f.with_planner.sagittal, self.planned, t, dt, pitch, expected, weight,
            blend, signal if in_pitch else 0.0, 1.0,
        )  # fmt: skip
        expected = _expected(f.lateral.cycle, phase, velocity[1]) + swing.lean_right
        expected = blend * expected + f.lateral.cycle.offset
        lateral = self._lateral.step(
            f, f.lateral, f.with_planner.lateral, self.planned, t, dt, roll, expected, weight,
            blend, 0.0 if in_pitch else signal, share,
        )  # fmt: skip

        # Positive when tipping towards the swing foot, which should then come down sooner. Without
        # the lead, which the paper lacks, it would act only after the foot has left the floor.
        soon = self._lateral.smoothed + f.timing.lead * lateral.rate
        inward = soon * clamp(-f.timing.weight * mid_step, -1.0, 1.0)
        # Long steps stray from the cycle by themselves, and cannot be hurried.
        stray = f.timing.deadband_per_speed * (abs(velocity[0]) + abs(velocity[1]))
        inward = smooth_deadband(inward, f.timing.deadband + stray)
        timing = inward * (f.timing.speed_up if inward >= 0.0 else f.timing.slow_down)

        slope = sharp_deadband(self._sagittal.smoothed, f.virtual_slope.deadband)
        tilted_ahead = slope * swing.x > 0.0
        slope *= f.virtual_slope.gain_with if tilted_ahead else f.virtual_slope.gain_against
        on = blend * f.enabled
        return Feedback(
            sagittal, lateral, on * f.timing.enabled * timing, on * f.virtual_slope.enabled * slope
        )

    def _excitation(self, t: float) -> float:
        excite = self._excite
        if t >= excite.seconds:
            return 0.0
        count = len(excite.frequencies)
        # Schroeder's phases keep the peaks of the sum low.
        waves = sum(
            sin(tau * (frequency * t - 0.5 * k * (k + 1) / count))
            for k, frequency in enumerate(excite.frequencies)
        )
        envelope = smoothstep(2.0 * min(t, excite.seconds - t))
        return float(envelope * excite.amplitude * waves / count**0.5)
