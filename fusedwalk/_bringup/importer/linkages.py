"""Hinges of a leg that rods or gears tie together: which have servos, and how the others follow."""

from collections.abc import Sequence

import numpy as np

from fusedwalk._bringup.importer.geometry import Z, norm
from fusedwalk._bringup.importer.options import Notes, listed
from fusedwalk._bringup.importer.tree import LINKED, Body, Hinge, centre_of_mass
from fusedwalk_common.model import Array
from fusedwalk_common.robot import HELD

_SAME = 2e-3  # Ratios that differ by less are equal.
_CROOKED = 0.02  # rad by which a linkage may differ from the ratios that stand for it


def rates_of(hinges: Sequence[Hinge]) -> Array:
    """A row for each hinge: how far it turns with each motion that the file leaves free."""
    rows = [h.tie.rates if h.tie else {f"hinge {h.name}": 1.0} for h in hinges]
    motions = list(dict.fromkeys(motion for row in rows for motion in row))
    return np.array([[row.get(motion, 0.0) for motion in motions] for row in rows])


def _rank(hinges: Sequence[Hinge]) -> int:
    return int(np.linalg.matrix_rank(rates_of(hinges), tol=_SAME)) if hinges else 0


def tied_among(hinges: Sequence[Hinge]) -> list[Hinge]:
    """Those that cannot turn without another of them."""
    whole = _rank(hinges)
    return [h for h in hinges if _rank([other for other in hinges if other is not h]) == whole]


def _ratios(follower: Hinge, leaders: Sequence[Hinge]) -> dict[Hinge, float]:
    """How far it turns for a radian of each leader. Empty if it can also turn without them."""
    rates = rates_of([follower, *leaders])
    ratios = np.linalg.lstsq(rates[1:].T, rates[0])[0]
    if norm(rates[1:].T @ ratios - rates[0]) > _SAME:
        return {}
    whole = np.where(np.abs(ratios - ratios.round()) < _SAME, ratios.round(), ratios.round(5))
    return {leader: x for leader, x in zip(leaders, whole.tolist(), strict=True) if x}


def link(hinges: Sequence[Hinge], others: Sequence[Hinge], notes: Notes) -> None:
    """Choose the servos among tied hinges, and let the rest follow them.

    A servo may also sit on one of `others`, such as the second bar of a parallelogram. A hinge that
    turns just as that one does then takes its place.
    """
    leaders: list[Hinge] = []

    def lead_if_free(hinge: Hinge) -> None:
        if _rank([*leaders, hinge]) > len(leaders):
            leaders.append(hinge)

    for hinge in hinges:
        if hinge.is_driven:
            lead_if_free(hinge)
    for motor in others:
        if motor.is_driven and motor.tie and _rank([*leaders, motor]) > len(leaders):
            twins = ((h, _ratios(h, [motor]).get(motor, 0.0)) for h in hinges if h not in leaders)
            if twin := next((pair for pair in twins if abs(pair[1]) == 1.0), None):
                _swap(motor, *twin)
                leaders.append(twin[0])
    for hinge in hinges:
        lead_if_free(hinge)

    crooked, worst = [], 0.0
    for hinge in hinges:
        if hinge not in leaders:
            hinge.follows, hinge.role = _ratios(hinge, leaders), LINKED
            if (miss := _miss(hinge)) > _CROOKED:
                crooked.append(hinge.name)
                worst = max(worst, miss)
    if crooked:
        notes.check.append(
            f"The linkage of {listed(crooked)} is no true parallelogram. Fixed ratios stand for "
            f"it, and are off by up to {worst:.2f} rad in a swing of 0.5 ([linked] in robot.toml)."
        )


def _miss(hinge: Hinge) -> float:
    """How far (rad) the ratios are from the poses that were sampled of the real linkage."""
    if hinge.tie is None:
        return 0.0
    foreseen = sum(x * leader.tie.samples for leader, x in hinge.follows.items() if leader.tie)
    return float(np.abs(hinge.tie.samples - foreseen).max())


def _swap(motor: Hinge, twin: Hinge, ratio: float) -> None:
    """Exchange all but their places, so that the twin's angle means what the motor's did."""
    twin_turn, motor_turn = twin.angle - twin.rest, motor.angle - motor.rest
    for name in ("name", "limits", "effort", "speed", "leader", "passive", "tie", "drawn"):
        mine, theirs = getattr(twin, name), getattr(motor, name)
        setattr(twin, name, theirs)
        setattr(motor, name, mine)
    twin.angle, motor.angle = twin.rest + ratio * twin_turn, motor.rest + ratio * motor_turn
    twin.axis, motor.axis = ratio * twin.axis, ratio * motor.axis


def assemble(bodies: Sequence[Body]) -> None:
    """Turn tied hinges to a pose that their ties allow. A file need not draw one."""
    for body in bodies:
        if body.hinge.tie:
            body.turn_to(body.hinge.rest)


def follow(bodies: Sequence[Body]) -> None:
    """Turn the linked hinges to where their leaders put them."""
    for body in bodies:
        if follows := body.hinge.follows:
            turns = (ratio * (leader.angle - leader.rest) for leader, ratio in follows.items())
            body.turn_to(body.hinge.rest + sum(turns))


def rehang_rods(chain: list[Body]) -> None:
    """Hang each rod from the link of the leg that turns as it does, to move its mass alike."""
    bodies = chain[0].subtree()
    rates = dict(zip(bodies, rates_of([body.hinge for body in bodies]), strict=True))
    spins: dict[Body | None, Array | float] = {chain[0].parent: 0.0}
    for body in bodies:
        spins[body] = spins[body.parent] + np.outer(body.hinge.axis, rates[body])
    for rod in bodies:
        if rod.parent and rod.hinge.tie and not set(chain) & set(rod.subtree()):
            alike = [link for link in chain if np.abs(spins[link] - spins[rod]).max() < 0.05]
            if alike:
                centre = centre_of_mass([rod])
                rod.parent.children.remove(rod)
                min(alike, key=lambda link: norm(centre_of_mass([link]) - centre)).adopt(rod)


def share_yaw(yaws: list[Hinge], others: Sequence[Hinge], notes: Notes) -> None:
    """Give both hip yaws one servo, if the file ties them. The legs must be at canonical zero."""
    if len(yaws) < 2 or any(yaw.follows for yaw in yaws) or not tied_among(yaws):
        return
    roles = {yaw: yaw.role for yaw in yaws}
    link(yaws, others, notes)
    leader, follower = sorted(yaws, key=lambda yaw: bool(yaw.follows))
    ratio = follower.follows[leader]
    leader.role = roles[leader] if ratio * (leader.axis @ Z) * (follower.axis @ Z) < 0 else HELD
    if abs(follower.angle - follower.rest - ratio * (leader.angle - leader.rest)) > 0.02:
        notes.check.append(
            f"As the file ties {follower.name!r} to {leader.name!r}, the feet cannot both point "
            "forward. They were taken to do so ([linked] in robot.toml)."
        )
