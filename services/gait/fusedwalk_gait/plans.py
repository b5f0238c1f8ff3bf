"""Which step plan is in force: a team's, the bundled planner's, or none."""

from math import inf, pi, sin
from typing import Any, Final

from fusedwalk_common.commands import MEMORY, Footstep, StepSize, StepTiming
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.filters import clamp
from fusedwalk_common.messages import Plan
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import Feedback, Pose2D, TimingSource
from fusedwalk_gait.balance import LONGEST_USUAL_STEP, Balance
from fusedwalk_gait.foot_placement import reachable
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.old_footholds import OldFootholds
from fusedwalk_gait.stride import Stride

_MOST_STEPS_AHEAD: Final = 8
_PLANNER_FRESH: Final = 0.1  # s. The planner answers every tick, so an older answer is out of date.
_MOST_LATENESS: Final = 0.12  # s that a plan without a time is ever taken to be late
_DOUBTFUL_LATENESS: Final = 0.1  # s. A foothold this old no longer answers the robot's fall.
_LATENESS_KEPT: Final = 0.9  # The share that is left after a step with no sign of it.
_AGE_SHOWN: Final = 1.0  # s
_SWAY_SMOOTHING: Final = 0.03  # s, since a plan may change the step's time at any moment

_OVERRULED: Final = (
    "the robot rocks after plans that balance did not call for, and walks without them until it is "
    "calm; plan nearer to `nominal_step` and `nominal_frequency`"
)
_HELD: Final = (
    "as things stand, balance holds the foot to x {:.3f}, y {:.3f} and yaw {:.2f}; to travel, send "
    "a velocity or footsteps"
)
_LATE: Final = "the plans come late, and would put the step off; send each with its state's `t`"


def age_of(t: float | None, latest: float, period: float) -> float | None:
    """How old (s) the state of time `t` is. `latest` is the time of the last state."""
    if t is None:
        return None
    if not latest - MEMORY <= t <= latest + period:
        raise RefusedError(
            f"t is {t:.3f} s, and the robot's clock is at {latest:.3f} s; give the `t` of a state "
            f"from the last {MEMORY:g} s",
            "t",
        )
    return max(0.0, latest - t)


class _Plan(Copyable):
    """`made` is when its state was the latest. Without `due` it leaves the timing to others."""

    def __init__(
        self, step: int, size: StepSize | None, made: float, due: float | None, external: bool
    ) -> None:
        self.step, self.size, self.made, self.due, self.external = step, size, made, due, external
        self.revised = False  # Whether it replaced another plan for its step.


class Plans(Copyable):
    """For one walk. Times are those of the gait's own clock, which never jumps.

    A plan that came as a command outranks a footstep, and that outranks the planner's answer.
    """

    def __init__(self, legs: Legs, stride: Stride, period: float) -> None:
        self._legs, self._stride, self._period = legs, stride, period
        self._balance = Balance(legs.length)
        self._old_footholds = OldFootholds(legs.length, period)
        self._commanded: dict[int, _Plan] = {}
        self._footstep: _Plan | None = None
        self._planner: _Plan | None = None
        self._drawn_out = -2  # The last step that a team's plan drew out.
        self._streamed = -1  # The last finished step that got more than one plan.
        self._lateness = 0.0  # s, of plans without a time
        self._age, self._age_at = 0.0, -inf
        self._sway = 0.0
        self.by_team = False  # Whether the last `size` was that of a team's planner,
        self.catching = False  # unless that one steps out of a push as promptly as the bundled one.

    def add(
        self, p: Parameters, timing: StepTiming, nominal: Pose2D, now: float, age: float | None
    ) -> dict[str, Any]:
        """Take a command, and answer with the plan as it is accepted.

        `nominal` is where that step would land without it, and `age` (s) that of its state.
        """
        self._check_step(timing.step, age)
        before, made = self._commanded.get(timing.step), now - (age or 0.0)
        wanted = timing.time_to_step
        if age is not None and before is not None and made < before.made - 0.5 * self._period:
            message = f"step {timing.step} has a plan from a later state; send plans in order"
            raise RefusedError(message, "t", 409)
        if age is None and self._lateness > 0.0 and timing.step == self._stride.step:
            # Taken at its word, each of a stream of late plans puts the step off again, until the
            # robot rocks. What lateness can explain therefore does not move the step's end.
            usual = (1.0 - self._stride.progress / pi) / p.gait.frequency
            wanted = clamp(usual, wanted - self._lateness, wanted)
        seconds = self._within_reach(p, timing.step, wanted, now - made)
        size = timing.step_size
        if size is not None and age is not None and timing.step == self._stride.step:
            size = self._old_footholds.renewed(timing.step, size, made)
        size = self._reachable(p, timing.step, size)
        plan = self._commanded[timing.step] = _Plan(timing.step, size, made, made + seconds, True)
        plan.revised = before is not None
        if age is not None or self._lateness > 0.0:
            self._age, self._age_at = self._lateness if age is None else age, now
        allowed = size and self._allowed(p, plan, size, nominal, now)
        answer: dict[str, Any] = {"step": timing.step, "time_to_step": seconds}
        # For a later step, balance may allow more by then.
        given = allowed if timing.step == self._stride.step else size
        answer["step_size"] = given and {"x": given.x, "y": given.y, "yaw": given.yaw}
        if timing.t is not None:
            answer["t"] = timing.t
        if self._balance.overrules:
            answer["limited"] = _OVERRULED
        elif allowed is not None and allowed != size:
            answer["limited"] = _HELD.format(allowed.x, allowed.y, allowed.yaw)
        elif wanted != timing.time_to_step:
            answer["limited"] = _LATE
        return answer

    def _check_step(self, step: int, age: float | None) -> None:
        first, last = self._stride.step, self._stride.step + _MOST_STEPS_AHEAD
        if not self._stride.walking:
            raise RefusedError("the robot is not walking; send a velocity first", "step", 409)
        if step < first:
            if age is None and step == self._streamed:
                # It was made before the exchange, so the planner is at least this late.
                late = min(self._stride.step_time + 2.0 * self._period, _MOST_LATENESS)
                self._lateness = max(self._lateness, late)
            way_out = f"plan step {first}, which is under way, or a later one"
            raise RefusedError(f"step {step} is over; {way_out}", "step", 409)
        if step > last:
            raise RefusedError(
                f"step {step} is too far ahead; plan steps {first} to {last}", "step"
            )

    def _within_reach(self, p: Parameters, step: int, time: float, age: float) -> float:
        """The nearest time to a step that the legs can keep, counted from `age` seconds ago."""
        ahead = step - self._stride.step
        soonest = (ahead + 1.0 - self._stride.progress / pi) / p.stepping.max_frequency
        latest = (ahead + 1.0) * p.stepping.max_time - self._stride.step_time
        return max(soonest + age, min(time, latest + age))

    def _reachable(self, p: Parameters, step: int, size: StepSize | None) -> StepSize | None:
        side = (self._stride.side + step - self._stride.step) % 2
        return size and reachable(p, self._legs, size, side)

    def set_planner(self, p: Parameters, plan: Plan, now: float, age: float) -> None:
        """Take the planner's answer to a state that is `age` seconds old."""
        timing, made, self._planner = plan.timing, now - age, None
        if timing is None:
            return
        size, seconds = timing.step_size, timing.time_to_step
        if plan.external:  # A team's function, which is held to the limits of a command.
            if not self._stride.walking or timing.step != self._stride.step:
                return
            size = self._reachable(p, timing.step, size)
            seconds = self._within_reach(p, timing.step, seconds, age)
            self._age, self._age_at = age, now
        self._planner = _Plan(timing.step, size, made, made + seconds, plan.external)

    def set_footstep(self, step: Footstep | None, now: float) -> None:
        """Take the step under way from a list."""
        self._footstep = None
        if step is not None:
            due = None if step.duration is None else now - self._stride.step_time + step.duration
            self._footstep = _Plan(
                self._stride.step, StepSize(step.x, step.y, step.yaw), now, due, True
            )

    def finish(self, step: int) -> None:
        self._balance.begin_step()
        plan = self._commanded.pop(step, None)
        self._streamed = step if plan is not None and plan.revised else -1
        self._lateness *= _LATENESS_KEPT if plan is not None else 0.0

    def age(self, now: float) -> float | None:
        """That of a team's last plan when it arrived (s), if it is known."""
        return self._age if now - self._age_at < _AGE_SHOWN else None

    def timing(self, now: float) -> tuple[TimingSource, float | None]:
        """The source of timing, and the time left of this step if it is planned."""
        step = self._stride.step
        plan = self._teams(now, step)
        # A planner's timing suits its own footholds, and would set the robot rocking on a list's.
        listed = plan is not None and plan is self._footstep and not self._balance.is_pushed()
        if plan is None or (plan.due is None and not listed):
            plan = self._fresh_planner(now)
        if plan is None or plan.due is None or (plan.external and plan.step != step):
            return "feedback", None
        source: TimingSource = "external" if plan.external else "planner"
        return source, plan.due - now if plan.step == step else None

    def balanced_time(self, p: Parameters, left: float) -> float:
        """The time left to go by on this tick, where a team's plan has `left` seconds."""
        return self._balance.time_left(p, self._stride, left) if p.stepping.guard > 0.5 else left

    def size(
        self, p: Parameters, nominal: Pose2D, signals: Feedback, now: float, dt: float
    ) -> StepSize | None:
        """Where this step lands, if anyone plans that. Call it once a tick.

        A team's plan that gives only the timing leaves foot placement to the planner. Not so for a
        step that it draws out, or times right after such a one. The bundled planner would take the
        slow sway for a push, and spread feet that are both down until the robot tips over.
        """
        step, self.by_team, self.catching = self._stride.step, False, False
        self._old_footholds.step(p, signals, now)
        if p.stepping.guard > 0.5:
            self._balance.step(p, signals, dt)
            self._balance.doubt(self._lateness / _DOUBTFUL_LATENESS)
        if (plan := self._teams(now, step)) is not None:
            usual = LONGEST_USUAL_STEP / p.gait.frequency - self._stride.step_time
            if plan.due is not None and plan.due - now > usual:
                self._drawn_out = step
            if plan.size is not None:
                if plan is not self._footstep:
                    prompt = (self.age(now) or 0.0) < 0.5 * self._period
                    self.catching = prompt and self._balance.is_pushed()
                    self.by_team = not self.catching
                size = self._allowed(p, plan, plan.size, nominal, now)
                return self._balance.aim(size, nominal) if p.stepping.guard > 0.5 else size
            if self.is_slow():
                return None
        return self._planners_size(p, step, nominal, now)

    def _planners_size(
        self, p: Parameters, step: int, nominal: Pose2D, now: float
    ) -> StepSize | None:
        planner = self._fresh_planner(now)
        if planner is None or planner.step != step or planner.size is None:
            return None
        if planner.external:
            return self._allowed(p, planner, planner.size, nominal, now)
        return planner.size

    def _allowed(
        self, p: Parameters, plan: _Plan, size: StepSize, nominal: Pose2D, now: float
    ) -> StepSize:
        if p.stepping.guard < 0.5:
            return size
        fallback = None
        if plan is not self._planner and not self.is_slow():
            fallback = self._planners_size(p, plan.step, nominal, now)
        return self._balance.foothold(size, nominal, fallback)

    def sway(self, p: Parameters, now: float, dt: float) -> float:
        """How much further (m) the trunk goes to the left on this tick. Call it once a tick.

        The longer a step lasts, the further the weight must go over the support foot. From between
        the feet, the robot would fall onto the swing foot and bounce back.
        """
        stride, wanted = self._stride, 0.0
        plan = self._teams(now, stride.step)
        if plan is not None and plan.due is not None:
            whole = stride.step_time + max(plan.due - now, dt)
            longer = clamp(whole * p.gait.frequency - LONGEST_USUAL_STEP, 0.0, 1.0)
            wanted = p.stepping.slow_sway * longer**0.5 * sin(pi * stride.step_time / whole)
        self._sway += (
            dt / (_SWAY_SMOOTHING + dt) * ((wanted if stride.side else -wanted) - self._sway)
        )
        return self._sway

    def is_slow(self) -> bool:
        """Whether a team's plan has drawn out this step, or the one before."""
        return self._stride.step <= self._drawn_out + 1 and not self._balance.overrules

    def _teams(self, now: float, step: int) -> _Plan | None:
        if self._balance.overrules:
            return None
        plan = self._commanded.get(step) or self._footstep or self._fresh_planner(now)
        return plan if plan is not None and plan.external and plan.step == step else None

    def _fresh_planner(self, now: float) -> _Plan | None:
        planner = self._planner
        if planner is None or (planner.external and self._balance.overrules):
            return None
        return planner if now - planner.made <= _PLANNER_FRESH else None
