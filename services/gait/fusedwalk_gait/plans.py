"""Which step plan is in force: a team's, the bundled planner's, or none."""

from math import pi
from typing import Final

from fusedwalk_common.commands import StepSize, StepTiming
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import TimingSource
from fusedwalk_gait.footwork import reachable
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.stride import Stride

MAX_STEPS_AHEAD: Final = 8

_PLANNER_FRESH: Final = 0.1  # s. The planner answers every tick, so an older answer is out of date.


def feasible(p: Parameters, legs: Legs, stride: Stride, timing: StepTiming) -> StepTiming:
    """A team's plan, held to what the legs can do."""
    if not stride.walking:
        raise RefusedError("the robot is not walking; send a velocity first", "step", 409)
    ahead = timing.step - stride.step
    soonest = (ahead + 1.0 - stride.progress / pi) / p.stepping.max_frequency
    latest = (ahead + 1.0) * p.stepping.max_time - stride.step_time
    size = timing.step_size
    return StepTiming(
        timing.step,
        max(soonest, min(timing.time_to_step, latest)),
        size and reachable(p, legs, size, (stride.side + ahead) % 2),
    )


class _Plan(Copyable):
    def __init__(self, timing: StepTiming, made: float, external: bool = True) -> None:
        self.step, self.size, self.external = timing.step, timing.step_size, external
        self.made, self.due = made, made + timing.time_to_step


class Plans(Copyable):
    """Times are those of the gait's own clock, which never jumps."""

    def __init__(self) -> None:
        self._external: dict[int, _Plan] = {}
        self._planner: _Plan | None = None
        self._drawn_out = -2  # The last step that a team's plan drew out.

    def add_external(self, timing: StepTiming, now: float, step: int) -> None:
        if timing.step < step:
            raise RefusedError(
                f"step {timing.step} is over; plan step {step}, which is under way, or a later one",
                "step",
                409,
            )
        if timing.step > step + MAX_STEPS_AHEAD:
            raise RefusedError(
                f"step {timing.step} is too far ahead; plan steps {step} to "
                f"{step + MAX_STEPS_AHEAD}",
                "step",
            )
        self._external[timing.step] = _Plan(timing, now)

    def set_planner(self, timing: StepTiming | None, made: float, external: bool) -> None:
        """With `external`, a team's function runs in place of the bundled planner."""
        self._planner = None if timing is None else _Plan(timing, made, external)

    def finish(self, step: int) -> None:
        self._external.pop(step, None)

    def timing(self, now: float, step: int) -> tuple[TimingSource, float | None]:
        """The source of timing, and the time left of this step if it is planned."""
        if (external := self._external_plan(now, step)) is not None:
            return "external", external.due - now
        if (planner := self._fresh_planner(now)) is None or planner.external:
            return "feedback", None
        return "planner", planner.due - now if planner.step == step else None

    def size(self, now: float, step: int, usual_time_left: float) -> StepSize | None:
        """A team's plan that gives only the timing leaves foot placement to the bundled planner.

        Not so for a step that it draws out, or times right after such a one. That planner would
        take the slow sway for a push, and spread feet that are both down until the robot tips over.
        """
        external, planner = self._external_plan(now, step), self._fresh_planner(now)
        if external is not None:
            if external.due - now > usual_time_left:
                self._drawn_out = step
            if external.size or self.is_slow(step):
                return external.size
        return planner.size if planner is not None and planner.step == step else None

    def is_slow(self, step: int) -> bool:
        """Whether a team's plan has drawn out this step, or the one before."""
        return step <= self._drawn_out + 1

    def _external_plan(self, now: float, step: int) -> _Plan | None:
        """One that came as a command outranks the function's."""
        plan = self._external.get(step) or self._fresh_planner(now)
        return plan if plan is not None and plan.external and plan.step == step else None

    def _fresh_planner(self, now: float) -> _Plan | None:
        planner = self._planner
        return planner if planner is not None and now - planner.made <= _PLANNER_FRESH else None
