"""Fits the limit cycles: the fused angles that undisturbed walking is expected to show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fusedwalk._tuning.identify.subject import SETTLE_TIME, Subject, restoring, within_range
from fusedwalk_common.model import Array
from fusedwalk_common.parameters.tree import flatten
from fusedwalk_common.state import State

PLANES = ("sagittal", "lateral")
TERMS = ("offset", "per_speed", "sine", "cosine", "sine_per_speed", "cosine_per_speed")

_TIMING = "feedback.timing.enabled"  # It would hide a wrong cycle, by timing the steps to fit it.
_STRIDES = 3  # recorded at each velocity
_LEAST_CHANGE = 0.002  # rad. The effect of a smaller one drowns in the scatter between walks.
_MOST_BOOST = 3.0
# Beyond this deviation (rad, root mean square) the feet tip, and the feedback's pull is no longer
# in proportion. Nearer to the cycle it may be far stronger, so the step after it is a careful one.
_LINEAR_RMS, _CAREFUL_SHARE = 0.04, 0.65
_LEAST_SPREAD = 0.005  # m/s. Speeds that differ less say nothing of a slope.


@dataclass
class Samples:
    """One plane of a walk."""

    phase: Array
    speed: Array
    angle: Array
    deviation: Array

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.deviation**2)))


@dataclass
class CycleFit:
    patch: dict[str, float]
    before: dict[str, Samples]
    after: dict[str, Samples]  # From the walk that followed the fit.

    @property
    def objections(self) -> list[str]:
        before, after = (sum(s.rms**2 for s in w.values()) for w in (self.before, self.after))
        return [] if after < before else ["the robot keeps no closer to the new cycles"]


def samples(states: Sequence[State], plane: str) -> Samples:
    pitch = plane == "sagittal"
    return Samples(
        np.array([s.phase for s in states]),
        np.array([s.velocity.vx if pitch else s.velocity.vy for s in states]),
        np.array([s.fused_pitch if pitch else s.fused_roll for s in states]),
        np.array([getattr(s.feedback, plane).deviation for s in states]),
    )


def correction(walk: Samples, plane: str) -> dict[str, float]:
    """What to add to each term of the cycle that the walk's deviation was measured from.

    Fitting the deviation, and not the angle, leaves the commanded lean to the gait.
    """
    phase = walk.phase * (2.0 if plane == "sagittal" else 1.0)  # Pitch repeats every step.
    speed = walk.speed * (walk.speed.std() > _LEAST_SPREAD)
    sine, cosine = np.sin(phase), np.cos(phase)
    basis = np.column_stack(
        [np.ones_like(phase), speed, sine, cosine, speed * sine, speed * cosine]
    )
    terms = np.linalg.lstsq(basis, walk.deviation)[0]
    return dict(zip(TERMS, terms.tolist(), strict=True))


def secant_step(
    left: dict[str, float], before: dict[str, float], moved: dict[str, float]
) -> dict[str, float]:
    """The next change of each term, when `moved` took the correction from `before` to `left`.

    P and D feedback pull the robot after the cycle, so a change removes only a share of the error.
    A wave is one complex number, because the pull also shifts its phase.
    """
    offset, slope, wave, growth = (
        now * _boost(old - now, change)
        for now, old, change in zip(*map(_as_complex, (left, before, moved)), strict=True)
    )
    changes = (offset.real, slope.real, wave.real, wave.imag, growth.real, growth.imag)
    return dict(zip(TERMS, changes, strict=True))


def _as_complex(terms: dict[str, float]) -> tuple[complex, ...]:
    wave = complex(terms["sine"], terms["cosine"])
    growth = complex(terms["sine_per_speed"], terms["cosine_per_speed"])
    return terms["offset"], terms["per_speed"], wave, growth


def _boost(removed: complex, change: complex) -> complex:
    if abs(change) < _LEAST_CHANGE or (removed / change).real <= 0.0:
        return 1.0
    boost = change / removed
    return boost * min(1.0, _MOST_BOOST / abs(boost))


def _velocities(speed: float) -> list[tuple[float, float, float]]:
    """There and back, so that the robot needs little room."""
    moves = ((1.0, 0.0), (-1.0, 0.0), (0.0, 0.5), (0.0, -0.5)) if speed else ()
    return [(speed * x, speed * y, 0.0) for x, y in ((0.0, 0.0), *moves)]


def duration(frequency: float, speed: float, rounds: int) -> float:
    return (rounds + 1) * len(_velocities(speed)) * (SETTLE_TIME + 2 * _STRIDES / frequency)


def identify(subject: Subject, speed: float, rounds: int) -> CycleFit:
    parameters = subject.parameters()
    values, seconds = flatten(parameters), 2 * _STRIDES / parameters.gait.frequency
    paths = [f"feedback.{plane}.cycle.{term}" for plane in PLANES for term in TERMS]
    patch = {path: values[path] for path in paths}

    def walk() -> dict[str, Samples]:
        states = [s for velocity in _velocities(speed) for s in subject.walk(velocity, seconds)]
        return {plane: samples(states, plane) for plane in PLANES}

    # A robot that differs from its model may fall without its planner or its integral. The latter
    # leans it to whatever offset is expected, so that no walk can then correct the offset.
    leans = parameters.feedback.enabled and parameters.feedback.integral.enabled
    with restoring(subject, [*paths, _TIMING]):
        subject.set_parameters({_TIMING: False})
        first = latest = walk()
        result = CycleFit(dict(patch), first, dict(first))
        nothing = dict.fromkeys(TERMS, 0.0)
        last = dict.fromkeys(PLANES, (nothing, nothing, 0.0))
        for _ in range(rounds):
            for plane in PLANES:
                left = correction(latest[plane], plane) | ({"offset": 0.0} if leans else {})
                before, moved, rms_before = last[plane]
                if rms_before > _LINEAR_RMS:
                    step = {term: _CAREFUL_SHARE * change for term, change in left.items()}
                else:
                    step = secant_step(left, before, moved)
                last[plane] = (left, step, latest[plane].rms)
                for term, change in step.items():
                    path = f"feedback.{plane}.cycle.{term}"
                    patch[path] = within_range(path, patch[path] + change)
            subject.set_parameters(patch)
            latest = walk()
            for plane in PLANES:  # Each plane keeps its best round.
                if latest[plane].rms < result.after[plane].rms:
                    result.after[plane] = latest[plane]
                    result.patch |= {k: v for k, v in patch.items() if f".{plane}." in k}
    return result
