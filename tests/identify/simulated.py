"""A robot for the identifications to work on, in this process."""

from pathlib import Path

from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._tuning.identify.subject import SETTLE_TIME
from fusedwalk_common.commands import SetParameters
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import flatten, patched
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.world import Variation

# A fit depends on the gait that it walks with. No tuning changes this one, which needs no feedback.
STEADY = flatten(storage.load(Path(storage.__file__).parent / "version_1/igus.toml", Parameters()))


class Simulated:
    def __init__(self, patch=None, seed=0, planner=False, **variation):
        self.robot = load_robot("igus")
        self._parameters = patched(robot_defaults(self.robot), patch or {})
        self.trial = Setup(self.robot, self._parameters, planner, Variation(**variation))(seed)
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
        trial.run(SETTLE_TIME)
        if excite:
            trial.pipeline.gait.handle(excite)
        if not trial.run(seconds, lambda: states.append(trial.state)):
            raise FusedwalkError("the robot fell")
        return states

    def stop(self):
        self.trial.stop()
        self.stopped = True
