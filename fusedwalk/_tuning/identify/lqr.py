"""The paper's tuning of the P and D gains: excite, identify, cross-validate, and LQR.

The plane's P gains are the ratio in which the corrective actions work together. The model's input
is their common activation, and its output is the deviation of the fused angle. The robot keeps all
its feedback meanwhile, so whatever else acts, such as a planner, is part of the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fusedwalk._tuning.identify import linear
from fusedwalk._tuning.identify.subject import SCATTER, SETTLE_TIME, Subject, restoring
from fusedwalk_common.commands import Excite
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.model import Array
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.state import State

Plane = Literal["sagittal", "lateral"]

LEAST_AGREEMENT = 0.6

_ACTIONS = ("arm", "hip", "foot", "support_foot", "com")
# In step rates. The model is fitted to the first set, and cross-validated on the next two, whose
# frequencies it has never seen. A walk mirrors each frequency about half its step rate, so no
# time-invariant model holds above that. The last set shows how much gain the robot takes up there.
_FREQUENCIES = (
    (0.07, 0.14, 0.21, 0.29, 0.36, 0.43),
    (0.09, 0.17, 0.24, 0.32, 0.39),
    (0.11, 0.19, 0.26, 0.34, 0.41),
    (0.62, 0.83, 1.13, 1.38, 1.79, 2.21, 2.72, 3.31, 3.83, 4.62),
)
_LARGEST_EXCITATION = 0.2  # What the gait accepts.
_FADE = 0.6  # s at each end of an excitation, while it fades and the robot follows


@dataclass
class Run:
    t: Array
    y: Array  # Without drift and gait cycle.
    lines: linear.Lines
    passed: tuple[float, float]  # The shares of the deviation and its rate that pass the deadbands.

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.y**2)))


@dataclass
class LqrDesign:
    runs: list[Run]
    model: linear.StateSpace
    agreements: list[float]  # With the run that it was fitted to, and two that it was not.
    objections: list[str] = field(default_factory=list)
    max_activation: float = 0.0
    ideal: linear.Gains | None = None  # LQR's.
    gains: tuple[float, float] | None = None  # P and D, backed off to what the robot can take.
    patch: dict[str, float] = field(default_factory=dict)  # Empty if the present gains are best.
    check: Run | None = None  # The second run again, with the new gains.


def _ratio(p: Parameters, plane: Plane, term: str = "p") -> dict[str, float]:
    """The P or D gains that act. The bundled planner adds its own to the plain ones."""
    f = p.feedback
    tables = [getattr(f, plane)]
    if p.planner.enabled:
        tables.append(getattr(f.with_planner, plane))
    actions = [action for action in _ACTIONS if getattr(f.actions, action)]
    return {a: sum(getattr(getattr(table, a), term) for table in tables) for a in actions}


def _full_activation(p: Parameters, plane: Plane) -> float:
    """The activation at which the first action reaches its limit."""
    limits, pitch = p.limits, plane == "sagittal"
    ranges = {
        "arm": limits.arm_y if pitch else limits.arm_x_max,
        "hip": limits.leg_y if pitch else limits.leg_x_max,
        "foot": limits.foot,
        "support_foot": limits.foot,
        "com": limits.com,
    }
    reach = [ranges[action] / abs(gain) for action, gain in _ratio(p, plane).items() if gain]
    if not reach or not min(reach) > 0.0:
        raise FusedwalkError(
            f"no corrective action of the {plane} plane can move; set the P gains, such as "
            f"feedback.{plane}.arm.p, to the ratio in which the actions should work"
        )
    return float(min(reach))


def analyse(states: Sequence[State], plane: Plane, frequencies: Array, lead: float) -> Run:
    """`lead` is the D gains over the P gains during the run."""
    signals = [getattr(state.feedback, plane) for state in states]
    excited = [s.t for s, signal in zip(states, signals, strict=True) if signal.excitation]
    t = np.array([state.t for state in states])
    steady = (t > min(excited, default=np.inf) + _FADE) & (t < max(excited, default=0.0) - _FADE)
    if steady.sum() < 100:
        raise FusedwalkError("the telemetry shows too little of the excitation; give more seconds")
    t, phase = t[steady] - t[steady][0], np.array([state.phase for state in states])[steady]
    # A positive activation works against the deviation; the paper's u has the other sign.
    rows = [(-s.excitation, -s.excitation - s.p - lead * s.d, s.deviation) for s in signals]
    r, u, y = (
        linear.separate(t, phase, column, frequencies) for column in np.array(rows)[steady].T
    )
    if not np.all(abs(y[0]) > 0.0):
        raise FusedwalkError("the fused angle does not answer the excitation; check the IMU")
    terms = np.array([(s.deviation, s.rate, s.p, s.d) for s in signals])[steady]
    p_share, d_share = np.minimum(1.0, terms[:, 2:].std(axis=0) / terms[:, :2].std(axis=0)).tolist()
    return Run(t, y[1], linear.Lines(frequencies, r[0], u[0], y[0]), (p_share, d_share))


def duration(seconds: float) -> float:
    return (len(_FREQUENCIES) + 1) * (SETTLE_TIME + seconds)


def identify(
    subject: Subject, plane: Plane, amplitude: float, seconds: float, max_deviation: float
) -> LqrDesign:
    """`amplitude` is a share of the actions' range."""
    p = subject.parameters()
    size, lead = min(amplitude * _full_activation(p, plane), _LARGEST_EXCITATION), _lead(p, plane)

    def excited(multiples: Sequence[float], size: float, lead: float) -> Run:
        frequencies = np.unique(np.clip(p.gait.frequency * np.array(multiples), 0.05, 20.0))
        excite = Excite(plane, size, tuple(frequencies.tolist()), seconds)
        return analyse(subject.walk((0.0, 0.0, 0.0), seconds, excite), plane, frequencies, lead)

    with restoring(subject, [*_scaled(p, plane, 1.0, lead)]):
        *slow, fast = _FREQUENCIES
        runs = [*(excited(each, size, lead) for each in slow), excited(fast, 0.3 * size, lead)]
        result = design(runs, p, plane, max_deviation)
        if result.gains is not None and result.patch and not result.objections:
            kp, kd = result.gains
            subject.set_parameters(result.patch)
            # The excitation goes through the P gains too, so this is the same disturbance.
            wanted = size / abs(kp)
            new_size = min(wanted, _LARGEST_EXCITATION)
            result.check = excited(slow[1], new_size, kd / kp)
            result.check.y *= wanted / new_size
            if result.check.rms > SCATTER * runs[1].rms:
                result.objections.append(
                    "under the same excitation the robot deviates more with the new gains "
                    f"({result.check.rms:.4f} rad) than with the old ({runs[1].rms:.4f} rad)"
                )
    return result


def _lead(p: Parameters, plane: Plane) -> float:
    """The part of the D gains that is in the ratio of the P gains, over those (s)."""
    ratio, d_gains = _ratio(p, plane), [*_ratio(p, plane, "d").values()]
    return float(np.dot(d_gains, [*ratio.values()]) / sum(gain**2 for gain in ratio.values()))


def _scaled(p: Parameters, plane: Plane, kp: float, kd: float) -> dict[str, float]:
    """The rest of the D gains stays. The robot may need it, and the model has it in it."""
    patch: dict[str, float] = {}
    more = kd - _lead(p, plane)
    for name, table in (
        ("feedback", p.feedback),
        ("feedback.with_planner", p.feedback.with_planner),
    ):
        for action in _ratio(p, plane):
            gains, path = getattr(getattr(table, plane), action), f"{name}.{plane}.{action}"
            patch |= {f"{path}.p": kp * gains.p, f"{path}.d": gains.d + more * gains.p}
    return {path: round(gain, 6) for path, gain in patch.items()}


def design(runs: list[Run], p: Parameters, plane: Plane, max_deviation: float) -> LqrDesign:
    model = linear.fit(runs[0].lines)
    result = LqrDesign(runs, model, [linear.agreement(model, run.lines) for run in runs[:3]])
    if not (worst := min(result.agreements[1:])) >= LEAST_AGREEMENT:
        result.objections.append(
            f"the model fails cross-validation: it predicts {worst:.0%} of a run that it was not "
            f"fitted to, and needs {LEAST_AGREEMENT:.0%}; try other --seconds or --amplitude"
        )
    result.max_activation = full = _full_activation(p, plane)
    try:
        result.ideal = ideal = linear.lqr(model, max_deviation, full)
    except (np.linalg.LinAlgError, ValueError):
        result.objections.append("no P and D gains give this model's optimal law")
        return result
    windows = (p.feedback.proportional.smoothing, p.feedback.derivative.window)
    frequencies = np.concatenate([run.lines.frequencies for run in runs])
    response = np.concatenate([run.lines.y / run.lines.u for run in runs])
    high = frequencies > 0.5 * p.gait.frequency
    loop = linear.Loop(model, windows, runs[0].passed, frequencies[high], response[high])
    present = (1.0, _lead(p, plane))
    result.gains = loop.back_off(ideal, present, max_deviation, full)
    if result.gains == present:
        return result
    result.patch = _scaled(p, plane, *result.gains)
    try:
        patched(p, result.patch)
    except RefusedError as error:
        result.objections.append(f"{error}; raise --max-deviation")
    return result
