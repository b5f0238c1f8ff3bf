"""How well the joints follow their targets, and the estimate the true attitude, while walking."""

from collections import deque
from statistics import fmean

import numpy as np

from fusedwalk._measuring.walk.push import WARM_UP
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.terrain import WALKING_SPEED
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.rotations import up_in_body

# In nominal voltages: 13, 14.8 and 16.8 V on the reference robot.
_VOLTAGES = (13.0 / 14.8, 1.0, 16.8 / 14.8)
_WALKING_TIME = 6.0  # s


def errors(setup: Setup, seed: int) -> tuple[float, float]:
    """The leg joints' mean error, and the estimate's root mean square tilt error (rad).

    A joint's mean over a tick is compared with the target that acts during it. Only upright
    walking counts, so a fall cannot swell either figure.
    """
    trial = setup(seed)
    legs = setup.robot.leg("left") + setup.robot.leg("right")
    targets: deque[list[float]] = deque([trial.state.targets] * 2, maxlen=2)
    angles = deque([trial.sim.joint_positions()], maxlen=2)
    joint_errors, tilt_errors, ups = [], [], [up_in_body(trial.sim.trunk_to_world())]

    def watch() -> bool:
        targets.append(trial.state.targets)
        angles.append(trial.sim.joint_positions())
        joint_errors.append(np.abs(0.5 * (angles[0] + angles[1]) - targets[0])[legs].mean())
        tilt_errors.append(np.linalg.norm(np.subtract(up_in_body(trial.state.quaternion), ups[-1])))
        ups.append(up_in_body(trial.sim.trunk_to_world()))
        return trial.tilt > 0.3

    trial.walk(WALKING_SPEED * Size.of(setup.robot).speed)
    trial.run(WARM_UP + _WALKING_TIME, watch)
    steady = slice(len(joint_errors) // 4, None)
    return fmean(joint_errors[steady]), float(np.sqrt(np.mean(np.square(tilt_errors[steady]))))


def feed_forward(setup: Setup, runs: int, seed: int, run: Map) -> dict[str, dict[str, float]]:
    """The joints' error with and without feed-forward, by voltage."""
    cases = [(on, share * setup.robot.voltage) for on in (True, False) for share in _VOLTAGES]
    jobs = [
        (setup.changed({"feed_forward.enabled": on}).varied(voltage=voltage), seed + k)
        for on, voltage in cases
        for k in range(runs)
    ]
    found = run(errors, jobs, "Feed-forward")
    table: dict[str, dict[str, float]] = {"with": {}, "without": {}}
    for k, (on, voltage) in enumerate(cases):
        mean = fmean(joint for joint, _ in found[k * runs : (k + 1) * runs])
        table["with" if on else "without"][f"{voltage:.1f} V"] = mean
    return table
