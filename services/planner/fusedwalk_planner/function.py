"""A team's own planner, given as a function of the state."""

import functools
import inspect
import logging
import pkgutil
import sys
import traceback
from collections.abc import Callable, Mapping
from math import inf
from pathlib import Path
from typing import Any

from msgspec import structs

from fusedwalk_common.checking import checked
from fusedwalk_common.commands import StepTiming
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.messages import Plan, Report
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import Fault, State

PlanFunction = Callable[[State], Mapping[str, Any] | None]

_NAMED_FOR = 2.0  # s, so that telemetry at a low rate shows a failure on one tick

_log = logging.getLogger(__name__)


class FunctionPlanner:
    """Calls the function once a tick while the robot walks. Each answer replaces the last.

    A failure of the function is never one of the walk: it gives a warning, and no plan.
    """

    def __init__(self, function: PlanFunction) -> None:
        self._function = function
        self._fault: Fault | None = None
        self._failed_at = -inf

    def retune(self, parameters: Parameters) -> None:
        """The function has parameters of its own."""

    def step(self, report: Report) -> Plan:
        timing = None
        if report.state.mode == "walking":
            try:
                timing = self._plan(report.state)
            except _PlannerError as failure:
                message = f"the planner function {failure}; the feedback walks on, so mend it"
                self._fault, self._failed_at = Fault("planner_failed", message, "warn"), report.t
        fault = self._fault if 0.0 <= report.t - self._failed_at <= _NAMED_FOR else None
        return Plan(tick=report.tick, t=report.t, timing=timing, external=True, fault=fault)

    def _plan(self, state: State) -> StepTiming | None:
        # Its own lists, since the cores keep theirs.
        seen = structs.replace(
            state, positions=[*state.positions], targets=[*state.targets], faults=[*state.faults]
        )
        try:
            answer: object = self._function(seen)
        except (Exception, SystemExit) as error:
            place = _place(error)
            _tell_once(f"raised {type(error).__name__} at {place}")
            raise _PlannerError(f"raised {error!r:.200} at {place}") from None
        if answer is None:
            return None
        try:
            if not isinstance(answer, Mapping):
                raise RefusedError("give None, or a mapping with `time_to_step`")
            return checked(StepTiming, **{str(k): v for k, v in answer.items()}, step=state.step)
        except (RefusedError, TypeError, RecursionError) as error:
            _tell_once("returned something that is no plan; `state.faults` says what")
            raise _PlannerError(f"returned {answer!r:.120}, which is no plan: {error}") from None


class _PlannerError(Exception):
    pass


def _place(error: BaseException) -> str:
    frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
    return f"{Path(frame.f_code.co_filename).name}:{line}"


@functools.lru_cache(maxsize=32)
def _tell_once(what: str) -> None:
    """A benchmark shows no faults, and would seem to measure a planner that never plans."""
    _log.warning("the planner function %s. The feedback walks without it", what)


def load_function(name: str) -> PlanFunction:
    """`name` is MODULE:FUNCTION, with a module in the working folder or installed, or FILE.py:…"""
    module, _, function = name.rpartition(":")
    if not module or not function:
        raise FusedwalkError(
            f"--plan-with cannot be {name!r:.80}; give MODULE:FUNCTION, such as "
            "examples.minimal_planner:plan"
        )
    folder = Path.cwd()
    if module.endswith(".py"):
        folder, module = Path(module).resolve().parent, Path(module).stem
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        found = pkgutil.resolve_name(f"{module}:{function}")
    except Exception as error:
        raise FusedwalkError(
            f"--plan-with cannot load {name:.200}: {error!r:.300}; check the name, and that "
            f'`python -c "import {module:.100}"` works in {folder}'
        ) from None
    return checked_function(found, f"--plan-with {name:.200}")


def checked_function(function: Any, what: str) -> PlanFunction:
    if not callable(function) or inspect.isclass(function) or inspect.iscoroutinefunction(function):
        raise RefusedError(
            f"{what} is {function!r:.80}; give a plain function that takes the state", "planner"
        )
    plan: PlanFunction = function
    return plan
