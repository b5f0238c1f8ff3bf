"""Which step plan is in force: a team's, the bundled planner's, or none."""

from math import pi
from typing import Any, Final

import msgspec

from fusedwalk_common.commands import StepSize, StepTiming
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Plan
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import TimingSource
from fusedwalk_gait.foot_placement import reachable
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.stride import Stride

_MOST_STEPS_AHEAD: Final = 8
_PLANNER_FRESH: Final = 0.1  # s. The planner answers every tick, so an older answer is out of date.
_LONGEST_USUAL_STEP: Final = 1.25  # In nominal steps.


class _Plan(Copyable):
    def __init__(self, timing: StepTiming, made: float, external: bool) -> None:
        self.step, self.size, self.external = timing.step, timing.step_size, external
        self.made, self.due = made, made + timing.time_to_step


class Plans(Copyable):
    """Times are those of the gait's own clock, which never jumps."""

    def __init__(self, legs: Legs, stride: Stride) -> None:
        self._legs, self._stride = legs, stride
        self._external: dict[int, _Plan] = {}
        self._planner: _Plan | None = None
        self._drawn_out = -2  # The last step that a team's plan drew out.

    def add_external(self, p: Parameters, timing: StepTiming, now: float) -> dict[str, Any]:
        """Take a team's plan that came as a command, and answer with what is feasible of it."""
        step, last = self._stride.step, self._stride.step + _MOST_STEPS_AHEAD
        if not self._stride.walking:
            raise RefusedError("the robot is not walking; send a velocity first", "step", 409)
        if timing.step < step:
            way_out = f"plan step {step}, which is under way, or a later one"
            raise RefusedError(f"step {timing.step} is over; {way_out}", "step", 409)
        if timing.step > last:
            way_out = f"plan steps {step} to {last}"
            raise RefusedError(f"step {timing.step} is too far ahead; {way_out}", "step")
        timing = self._feasible(p, timing)
        self._external[timing.step] = _Plan(timing, now, True)
        answer: dict[str, Any] = msgspec.to_builtins(timing)
        del answer["type"]
        return answer

    def set_planner(self, p: Parameters, plan: Plan, made: float) -> None:
        """Take the answer of the bundled planner, or of a team's function in its place."""
        timing, stride = plan.timing, self._stride
        if plan.external and timing is not None:
            current = stride.walking and timing.step == stride.step
            timing = self._feasible(p, timing) if current else None
        self._planner = None if timing is None else _Plan(timing, made, plan.external)

    def _feasible(self, p: Parameters, timing: StepTiming) -> StepTiming:
        stride, size = self._stride, timing.step_size
        ahead = timing.step - stride.step
        soonest = (ahead + 1.0 - stride.progress / pi) / p.stepping.max_frequency
        latest = (ahead + 1.0) * p.stepping.max_time - stride.step_time
        return StepTiming(
            timing.step,
            max(soonest, min(timing.time_to_step, latest)),
            size and reachable(p, self._legs, size, (stride.side + ahead) % 2),
        )

    def finish(self, step: int) -> None:
        self._external.pop(step, None)

    def timing(self, now: float) -> tuple[TimingSource, float | None]:
        """The source of timing, and the time left of this step if it is planned."""
        step = self._stride.step
        if (external := self._external_plan(now, step)) is not None:
            return "external", external.due - now
        if (planner := self._fresh_planner(now)) is None or planner.external:
            return "feedback", None
        return "planner", planner.due - now if planner.step == step else None

    def size(self, p: Parameters, now: float) -> StepSize | None:
        """A team's plan that gives only the timing leaves foot placement to the bundled planner.

        Not so for a step that it draws out, or times right after such a one. That planner would
        take the slow sway for a push, and spread feet that are both down until the robot tips over.
        """
        step = self._stride.step
        external, planner = self._external_plan(now, step), self._fresh_planner(now)
        if external is not None:
            if external.due - now > _LONGEST_USUAL_STEP / p.gait.frequency - self._stride.step_time:
                self._drawn_out = step
            if external.size or self.is_slow():
                return external.size
        return planner.size if planner is not None and planner.step == step else None

    def is_slow(self) -> bool:
        """Whether a team's plan has drawn out this step, or the one before."""
        return self._stride.step <= self._drawn_out + 1

    def _external_plan(self, now: float, step: int) -> _Plan | None:
        """One that came as a command outranks the function's."""
        plan = self._external.get(step) or self._fresh_planner(now)
        return plan if plan is not None and plan.external and plan.step == step else None

    def _fresh_planner(self, now: float) -> _Plan | None:
        planner = self._planner
        return planner if planner is not None and now - planner.made <= _PLANNER_FRESH else None
