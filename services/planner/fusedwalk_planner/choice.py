"""The seam between the gait and whoever plans its steps."""

from typing import Protocol

from fusedwalk_common.messages import Plan, Report
from fusedwalk_common.parameters import Parameters
from fusedwalk_planner.core import CapturePlanner
from fusedwalk_planner.function import FunctionPlanner, PlanFunction, load_function

# None or the bundled one; or a team's function, itself or as MODULE:FUNCTION. The name can be sent
# to another process.
PlannerChoice = bool | PlanFunction | str


class Planner(Protocol):
    def step(self, report: Report) -> Plan: ...
    def retune(self, parameters: Parameters) -> None: ...


def make_planner(choice: PlannerChoice, parameters: Parameters, rate: float) -> Planner | None:
    if isinstance(choice, bool):
        return CapturePlanner(parameters, rate) if choice else None
    return FunctionPlanner(load_function(choice) if isinstance(choice, str) else choice)
