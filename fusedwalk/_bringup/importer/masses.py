"""Masses and inertias that a simulator can use: none missing, impossible or absurd."""

import numpy as np

from fusedwalk._bringup.importer.geometry import hull_points, norm
from fusedwalk._bringup.importer.options import Notes, listed
from fusedwalk._bringup.importer.tree import Body, Part, centre_of_mass
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array

MASSLESS = 1e-4  # kg. Lighter links only mark a frame.
_LIGHTEST = 1e-3  # kg, of a body that moves
_DENSITY = 1500.0  # kg/m³, about a servo's
# The whole mass over the cube of the leg's length is 100 to 400 kg/m³ in real humanoids.
_BUILDS = (10.0, 5000.0)
# Over the square of the leg's length it is 40 (igus) to 130 kg/m² (NAO), whatever their size.
_USUAL_BUILDS = (12.0, 180.0)


def combined(body: Body) -> Part:
    centre, inertia = centre_of_mass([body]), np.zeros((3, 3))
    for part in body.parts:
        arm = part.centre - centre
        inertia += part.inertia + part.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    return Part(body.name, body.mass, centre, inertia)


def half_sides(part: Part) -> Array:
    """Of the solid box that has the part's moments of inertia."""
    moments = np.diag(part.inertia)
    half: Array = np.sqrt(np.maximum(1.5 * (moments.sum() - 2.0 * moments) / part.mass, 0.0))
    return half


def repair_masses(trunk: Body, leg_length: float, total: float | None, notes: Notes) -> None:
    bodies = trunk.subtree()
    stated = sum(body.mass for body in bodies)
    if total is None and not _BUILDS[0] < stated / leg_length**3 < _BUILDS[1]:
        raise FusedwalkError(
            f"its links weigh {stated:.3g} kg in all, which cannot be for legs of "
            f"{leg_length:.2f} m; give each link its mass, or the whole robot's with --mass KG"
        )
    if total is None and not _USUAL_BUILDS[0] < stated / leg_length**2 < _USUAL_BUILDS[1]:
        notes.check.append(
            f"The links weigh {stated:.3g} kg, where robots with legs of {leg_length:.2f} m weigh "
            f"about {60.0 * leg_length**2:.2g} kg. A CAD model's density may be wrong: weigh the "
            "robot, and pass --mass KG."
        )
    if total is not None and stated < MASSLESS * len(bodies):
        notes.check.append("The file has no masses, so --mass was shared out by the links' sizes.")
        for body in bodies:
            middle, sides = _extent(body, _landmarks(body), leg_length)
            mass = _DENSITY * float(sides.prod())
            body.parts = [Part(body.name, mass, middle, _box_inertia(mass, sides))]
    if total is not None:
        scale = total / sum(body.mass for body in bodies)
        for part in (part for body in bodies for part in body.parts):
            part.mass, part.inertia = scale * part.mass, scale * part.inertia

    faults: dict[str, list[str]] = {}
    astray = []
    for body in bodies:
        body.parts = [part for part in body.parts if part.mass > 1e-2 * MASSLESS]
        # Once for all its parts, of which there may be thousands.
        landmarks, mass = _landmarks(body), body.mass
        extent = _extent(body, landmarks, leg_length)
        for part in body.parts:
            fault = _repair(part, body, part.mass > 0.5 * mass, landmarks, extent, leg_length)
            if fault and part.mass > _LIGHTEST:
                faults.setdefault(fault, []).append(part.link)
        if body.mass > _LIGHTEST and body.is_beside(centre_of_mass([body]), 0.1 * leg_length):
            astray.append(body.name)
        if body.mass < _LIGHTEST:
            inertia = _box_inertia(_LIGHTEST, np.full(3, 0.02))
            body.parts = [Part(body.name, _LIGHTEST, extent[0], inertia)]
            faults.setdefault("Moving links without mass were given a gram", []).append(body.name)
    notes.repaired += [f"{fault}: {listed(names)}." for fault, names in faults.items()]
    if astray:
        notes.check.append(
            f"The centres of mass of {listed(astray)} lie well outside their shapes. They were "
            "kept; if they are wrong, mend them in model.xml."
        )


def _landmarks(body: Body) -> Array:
    """Points that the body is known to reach."""
    joints = [link.hinge.point for link in (body, *body.children) if link.joint]
    return hull_points(np.concatenate((body.cloud(), joints)))


def _extent(body: Body, landmarks: Array, leg_length: float) -> tuple[Array, Array]:
    """The middle and the sides of a box around the landmarks."""
    low, high = landmarks.min(axis=0), landmarks.max(axis=0)
    least = 0.3 if body.parent is None else 0.12
    return 0.5 * (low + high), np.clip(high - low, least * leg_length, 1.5 * leg_length)


def _box_inertia(mass: float, sides: Array) -> Array:
    return np.diag(mass / 12.0 * (sides @ sides - sides**2))


def _repair(
    part: Part, body: Body, main: bool, landmarks: Array, extent: tuple[Array, Array], leg: float
) -> str | None:
    """Says what was wrong, if anything. The `main` part is most of its body, and `leg` is in m."""
    fault, (middle, sides) = None, extent
    if norm(part.centre - middle) > 0.5 * norm(sides) + leg:
        part.centre = middle
        fault = "Centres of mass far outside their links were moved to the middle"
    reach = float(np.linalg.norm(landmarks - part.centre, axis=1).max())
    (least, mid, most), axes = np.linalg.eigh(part.inertia)
    gyration = np.sqrt(max(most, 0.0) / part.mass)
    solid = (part.mass / _DENSITY) ** (1 / 3)  # The side of a cube of this mass.
    if least <= 0.0 or least + mid < 0.9 * most:
        fault = "Impossible inertias were replaced by a solid's of the link's size"
    elif gyration > max(1.5 * reach, 0.35 * leg) or (main and gyration < 0.05 * solid):
        fault = "Inertias far too large or small for their links were replaced by a solid's"
    else:
        # A thin plate is on the border of the possible, and rounding takes it over.
        least = max(least, most - mid + 1e-4 * most)
        part.inertia = axes @ np.diag((least, mid, most)) @ axes.T
        return fault
    if main and body.is_beside(part.centre, 0.05 * leg):
        part.centre = middle
        fault = "Absurd inertias, centred outside their links' shapes, were replaced by a solid's"
    # With no shape and no further joint, a link reaches as far beyond its centre as before it.
    spans = np.maximum(sides, 2.0 * np.abs(part.centre - middle))
    part.inertia = _box_inertia(part.mass, spans if main else np.full(3, solid))
    return fault
