"""One fit: estimate on most windows, judge on the others, and say what is left open."""

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot
from typing import NamedTuple

import numpy as np
from msgspec import structs

from fusedwalk._tuning.fit import prediction
from fusedwalk._tuning.fit.estimate import ROUNDS, Estimate, Known, estimate
from fusedwalk._tuning.fit.prediction import Runs
from fusedwalk._tuning.fit.recordings import Walks
from fusedwalk._tuning.fit.servo_law import with_more_sticking
from fusedwalk._tuning.fit.windows import Windows, seconds_of
from fusedwalk_common.body import MODEL, TERMS, Body, numbers, with_numbers
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import LEG_ROLES, Robot
from fusedwalk_common.rotations import IDENTITY

STAGES = ROUNDS + 2
LEAST_WINDOWS = 12

_WHAT_TO_RECORD = (
    "record about a minute of calm walking in every direction, as `fusedwalk robot exercise` does "
    "while `fusedwalk up --record FILE.mcap` runs"
)
_HELD_OUT = 4  # Every fourth window.
# Errors of prediction, over the model's. Clearly smaller ones prove a body. One that the estimate
# is sure of, such as a shift of the trunk, need only predict no worse beyond chance.
_BETTER, _NO_WORSE = 0.9, 1.1
_UNSETTLED = (
    0.45  # Of its prior. A term that is less certain rests on the model more than the walk.
)
_ROUGH = 3.0  # `Estimate.misfit` from which the user is told.
_DIGITS = 4


class Unsettled(NamedTuple):
    terms: list[str]
    why: str
    remedy: str


@dataclass(frozen=True)
class Fit:
    body: Body
    uncertainty: Body
    differences: list[str]  # The terms that are further from the model than they are uncertain.
    unsettled: list[Unsettled]
    warnings: list[str]
    measured: Runs  # On the windows that were held out,
    before: Runs  # as the model predicts them,
    after: Runs  # and as the body does.


def fit(
    robot: Robot,
    walks: Walks,
    mass: float | None = None,
    progress: Callable[[], object] = lambda: None,
) -> Fit:
    """`robot` has no body, and `mass` (kg) is weighed. `progress` is called STAGES times."""
    windows = walks.windows
    if windows is None or len(windows) < LEAST_WINDOWS:
        raise FusedwalkError(
            f"there are {walks.seconds:.0f} s of walking without a fault, a fall or lost ticks, "
            f"and a fit needs {seconds_of(LEAST_WINDOWS):.0f} s; {_WHAT_TO_RECORD}"
        )
    unseen = np.arange(len(windows)) % _HELD_OUT == _HELD_OUT // 2
    known = Known(mass, walks.mounting != IDENTITY)
    found = estimate(robot, windows[~unseen], known, progress)
    if ends := _at_their_ends(found.body):
        raise FusedwalkError(
            f"no likely body explains this walk ({', '.join(ends)} went to the end of the range); "
            "check the servos, their P gains and the masses in the robot's folder"
        )
    body, uncertainty = map(_rounded, _settle_sticking(robot, windows[~unseen], found))
    body = structs.replace(body, mounting=walks.mounting)
    progress()

    measured = prediction.measured(windows[unseen])
    before, after = (
        prediction.simulated(each, windows[unseen], found.slope)
        for each in (robot, robot.with_body(body))
    )
    progress()
    ratio = np.divide(after.errors(measured, robot), before.errors(measured, robot)).mean()
    differences, warnings = differing(body, uncertainty), []
    if not ratio < (_NO_WORSE if differences else _BETTER):
        if differences:
            warnings.append(
                f"{', '.join(differences)} seemed to differ, but the simulator then predicts the "
                f"walk worse, so the model stays; {_WHAT_TO_RECORD}"
            )
        body, uncertainty = _back_to_the_model(body, uncertainty)
        differences, after = [], before
    if found.misfit > _ROUGH:
        warnings.append(
            "the walk was too rough for the friction, strength and backlash to be trusted; tune "
            "the fitted robot, record its calmer walk, and fit again"
        )
    unsettled = _unsettled(robot, found, known)
    return Fit(body, uncertainty, differences, unsettled, warnings, measured, before, after)


def _settle_sticking(robot: Robot, windows: Windows, found: Estimate) -> tuple[Body, Body]:
    measured = prediction.measured(windows)

    def error(body: Body) -> float:
        runs = prediction.simulated(robot.with_body(body), windows, found.slope)
        return runs.errors(measured, robot)[0]

    body = with_more_sticking(found.body, error)
    width = hypot(found.uncertainty.sticking_load, body.sticking_load - found.body.sticking_load)
    return body, structs.replace(found.uncertainty, sticking_load=width)


def _away(body: Body, name: str) -> np.ndarray:
    return np.asarray(abs(np.subtract(numbers(body, name), numbers(MODEL, name) or 0.0)))


def differing(body: Body, uncertainty: Body) -> list[str]:
    return [name for name in TERMS if np.any(_away(body, name) > numbers(uncertainty, name))]


def _rounded(body: Body) -> Body:
    return with_numbers(
        body, {name: np.round(numbers(body, name), _DIGITS) + 0.0 for name in TERMS}
    )


def _at_their_ends(body: Body) -> list[str]:
    """Friction, play and lag may well be none at all."""
    return [
        name
        for name in ("stiffness", "strength", "mass", "trunk_shift", "imu_tilt", "zeros")
        if np.isclose(np.c_[list(numbers(body, name))], TERMS[name][:2]).any()
    ]


def _back_to_the_model(body: Body, uncertainty: Body) -> tuple[Body, Body]:
    wider = {name: np.hypot(numbers(uncertainty, name), _away(body, name)) for name in TERMS}
    model = structs.replace(MODEL, zeros=(0.0,) * len(body.zeros))
    return model, _rounded(with_numbers(uncertainty, wider))


def _unsettled(robot: Robot, found: Estimate, known: Known) -> list[Unsettled]:
    def is_open(name: str) -> np.ndarray:
        return np.asarray(
            np.greater(
                numbers(found.uncertainty, name), _UNSETTLED * np.array(numbers(found.priors, name))
            )
        )

    notes = []
    if known.mass is None:
        why = "A heavier robot with stronger servos walks the same, so the mass is the model's."
        notes.append(Unsettled(["mass", "strength"], why, "Weigh the robot, and give --mass KG."))
    if not known.mounting:
        why = "A tilted IMU looks like wrong zeros in both hips and a shifted trunk."
        remedy = "Hold the trunk upright by a spirit level in `fusedwalk calibrate mounting`."
        notes.append(Unsettled(["imu_tilt", "zeros", "trunk_shift"], why, remedy))
    joints = zip(robot.joint_names, robot.joints, is_open("zeros"), strict=True)
    names = [name for name, joint, open_ in joints if open_ and joint.role.endswith(LEG_ROLES)]
    why = f"The walk shows little of the zeros of {', '.join([*names, 'joints outside the legs'])}."
    remedy = "Hold those limbs against a straightedge in `fusedwalk calibrate joints`."
    notes.append(Unsettled(["zeros"], why, remedy))
    if terms := [n for n in ("delay", "stiffness", "trunk_shift", "imu_lag") if is_open(n).any()]:
        remedy = f"{_WHAT_TO_RECORD[0].upper()}{_WHAT_TO_RECORD[1:]}."
        notes.append(Unsettled(terms, "This walk shows little of them.", remedy))
    return notes
