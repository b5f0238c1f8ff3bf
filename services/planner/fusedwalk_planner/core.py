"""A capture-step planner that reads nothing but the public state.

The linear inverted pendulum of Missura and Behnke's capture steps gives the orbit of an undisturbed
step. A stiff robot with large feet answers a push by tipping as much as by sliding its centre of
mass, so the error of the capture point is weighed from both. It then moves the next foothold, and
hurries or delays the step.
"""

from math import cosh, exp, pi, sinh, sqrt
from typing import Final

from fusedwalk_common.commands import StepSize, StepTiming
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import Interval, clamp, smooth_deadband
from fusedwalk_common.messages import Plan, Report
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.planner import CaptureError, Planner
from fusedwalk_common.parameters.tree import Fader
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_common.state import State

_SLOWEST: Final = 0.02  # Of the nominal step rate: waiting, with a finite time to the step.


def _error(
    p: CaptureError, speed: float, tilt: float, rate: float, position: float, velocity: float
) -> float:
    """Long steps stray further from the orbit by themselves, so the deadband grows with speed."""
    total = p.tilt * tilt + p.tilt_rate * rate + p.position * position + p.velocity * velocity
    return smooth_deadband(total, p.deadband + p.deadband_per_speed * speed)


def plan_step(p: Planner, state: State, strength: float = 1.0) -> StepTiming:
    """When the step under way should end, and where its foot should land.

    `strength`, from 0 to 1, scales every answer to an error. With 0 the step is the nominal one.
    """
    com, nominal, velocity = state.com, state.nominal_step, state.velocity
    pitch, roll = state.feedback.sagittal, state.feedback.lateral
    inward = 1.0 if state.support_foot == "right" else -1.0  # Along y, towards the swing foot.
    progress = state.phase / pi if inward > 0.0 else (state.phase / pi + 1.0) % 2.0
    step_time = 1.0 / state.nominal_frequency
    omega = sqrt(GRAVITY / max(com.z, 0.05))
    since_apex = (progress - 0.5) * step_time
    speed = abs(velocity.vx)
    centre_x = p.sagittal.centre + p.sagittal.centre_per_speed * velocity.vx
    centre_y = p.lateral.centre + p.lateral.centre_per_speed * speed

    error_x = strength * _error(
        p.sagittal,
        speed,
        pitch.deviation,
        pitch.rate,
        com.x - centre_x - velocity.vx * since_apex,
        com.vx - velocity.vx,
    )
    # Sideways the orbit turns at its apex in mid-step, and is between the feet at each exchange.
    half_width = 0.5 * inward * (nominal.y - velocity.vy * step_time)
    apex = (half_width - centre_y) / cosh(0.5 * omega * step_time)
    error_y = strength * _error(
        p.lateral,
        speed,
        -inward * roll.deviation,
        -inward * roll.rate,
        inward * (com.y - velocity.vy * since_apex) - centre_y - apex * cosh(omega * since_apex),
        inward * (com.vy - velocity.vy) - apex * omega * sinh(omega * since_apex),
    )

    tipping = strength * smooth_deadband(max(0.0, inward * roll.deviation), 0.02)
    hurry = error_x * (p.hurry_forward if error_x > 0.0 else -p.hurry_back)
    hurry = min(hurry, p.max_hurry) + p.hurry_y * max(0.0, error_y)
    # Long steps leave the servos little speed to spare.
    hurry *= exp(p.hurry_per_speed * speed)
    delay = p.wait * max(0.0, -error_y) + p.wait_roll * tipping
    # The gait follows a plan's timing alone, so the paper's timing feedback has to act from here.
    hurry += strength * p.timing_feedback * state.feedback.timing * step_time
    # Just after an exchange both feet are down, and waiting there would gain nothing.
    rate = max(_SLOWEST, 1.0 + hurry - delay * min(1.0, 4.0 * progress))
    remaining = (1.0 - progress) * step_time
    ahead = omega * remaining / max(rate, 1.0)
    x = (
        error_x
        * (p.step_forward if error_x > 0.0 else p.step_back)
        * exp(p.sagittal.growth * ahead)
    )
    y = error_y * (p.step_out if error_y > 0.0 else p.step_in) * exp(p.lateral.growth * ahead)
    y += p.widen * abs(error_x)
    x = clamp(x, -p.max_back, p.max_ahead)
    size = StepSize(nominal.x + x, clamp(nominal.y + inward * y, -10.0, 10.0), nominal.yaw)
    return StepTiming(state.step, min(remaining / rate, 60.0), size)


class CapturePlanner(Copyable):
    """Answers every report, so that the gait can tell a calm planner from a dead one.

    Args:
        parameters: Those in force at the start. Later ones arrive inside the reports.
        rate: Reports a second.
    """

    def __init__(self, parameters: Parameters, rate: float = 100.0) -> None:
        self._fader = Fader(parameters)
        self._interval = Interval(1.0 / rate)

    def retune(self, parameters: Parameters) -> None:
        """Take new parameters at once, without a fade.

        Args:
            parameters: The whole tree.
        """
        self._fader = Fader(parameters)

    def step(self, report: Report) -> Plan:
        """Plan the step that is under way.

        Args:
            report: The gait's state after a tick.

        Returns:
            When the step should end (s) and where its foot should land (m, from the support sole).
            It has no `timing` while the robot does not walk, or the planner is switched off.
        """
        p = self._fader.step(report.parameters, self._interval.step(report.t))
        strength = p.planner.enabled * p.feedback.enabled
        timing = None
        if strength and report.state.mode == "walking":
            timing = plan_step(p.planner, report.state, strength)
        return Plan(tick=report.tick, t=report.t, timing=timing)
