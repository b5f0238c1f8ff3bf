"""A robot for the identifications to work on, in this process."""

from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk._tuning.identify.subject import SETTLE_TIME, check_calm
from fusedwalk_common.commands import SetParameters
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.world import Variation


class Simulated:
    def __init__(self, patch=None, seed=0, planner=False, body=None, **variation):
        self.robot = load_robot("igus")
        self._parameters = patched(robot_defaults(self.robot), patch or {})
        self.trial = Setup(self.robot, self._parameters, planner, body or Variation(**variation))(
            seed
        )
        if (trial := self.trial).fallen:  # Some bodies topple from straight legs.
            trial.pipeline = Pipeline(self.robot, self._parameters, planner)
            trial.sim.reset(trial.pipeline.gait.halt_pose(self._parameters))
            trial.fallen = False
            trial.run(5.0, lambda: trial.state.mode == "standing")
        self.stopped = False

    def parameters(self):
        return self._parameters

    def set_parameters(self, patch):
        self._parameters = patched(self._parameters, patch)
        self.trial.pipeline.actuators.handle(SetParameters(self._parameters))

    def walk(self, velocity, seconds, excite=None):
        trial, states = self.trial, []
        self.stopped = False
        trial.walk(*velocity)
        trial.run(SETTLE_TIME, lambda: check_calm(trial.state))
        if excite:
            trial.pipeline.gait.handle(excite)
        if not trial.run(seconds, lambda: check_calm(trial.state) or states.append(trial.state)):
            raise FusedwalkError("the robot fell")
        return states

    def stop(self):
        self.trial.stop()
        self.trial.run(5.0, lambda: self.trial.state.mode != "walking")
        self.stopped = True
