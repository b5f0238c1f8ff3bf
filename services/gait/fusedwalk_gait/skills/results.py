"""How goals, kicks, lists of steps and motions have ended."""

from collections import deque
from typing import Final

from msgspec import structs

from fusedwalk_common.commands import AskResult
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.state import Outcome, Result

_KEPT: Final = 200


class Results(Copyable):
    """Requests that only update a task, as a camera's do, share its result. That has the number of
    the last of them. `latest` is of the goal or the motion that began last.
    """

    def __init__(self) -> None:
        self._goals: deque[Result] = deque()
        self._forgotten = 0  # The last number whose result is no longer kept.
        self._motion: Result | None = None
        self.latest: Result | None = None

    def begin(self, result: Result, updates: bool) -> None:
        """`updates` says whether the request is for the task of the last one."""
        goals = self._goals
        if updates and len(goals) > 0 and goals[-1].outcome in ("running", result.outcome):
            goals.pop()
        self.end("replaced", "a later goal replaced it")
        goals.append(result)
        self.latest = result
        if len(goals) > _KEPT:
            self._forgotten = goals.popleft().number

    def end(self, outcome: Outcome, reason: str = "") -> None:
        """End the goal that is running, if one is."""
        goals = self._goals
        if len(goals) > 0 and goals[-1].outcome == "running":
            self.latest = goals[-1] = structs.replace(goals[-1], outcome=outcome, reason=reason)

    def follow_motion(self, result: Result | None) -> None:
        """Take the actuators' word on the last motion, each tick."""
        before = self._motion
        if result is None and before is not None and before.outcome == "running":
            result = Result("motion", 0, "stopped", "the actuators restarted")
        if result is not None and result != before:
            self.latest = self._motion = result

    def find(self, asked: AskResult) -> Result:
        number = asked.number
        if number is None:
            result = self._motion if asked.motion else self.latest
            if result is None:
                what = "no motion has been played" if asked.motion else "nothing has been asked for"
                raise RefusedError(f"{what} since the gait started; send it first", status=409)
            return result
        if 0 < number <= self._forgotten:
            message = f"only the last {_KEPT} results are kept; ask for goal {number} sooner"
            raise RefusedError(message, "number", 409)
        for result in self._goals:
            if 0 < number <= result.number:
                return structs.replace(result, number=number)
        message = f"the gait has not given the number {number}; take it from a goal's answer"
        raise RefusedError(message, "number", 409)
