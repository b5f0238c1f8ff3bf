"""A robot as a tree of rigid bodies, whatever file it came from.

Everything is held in one frame, in the robot's present pose. So the frames that a file happens to
use are gone from the start, and merging links or changing the root moves nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import pi
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from fusedwalk._bringup.importer.geometry import BALL, across, moved, norm, sine, turn_about
from fusedwalk_common.model import Array
from fusedwalk_common.robot import HELD
from fusedwalk_common.rotations import wrap

MAX_LINKS = 2000
MAX_JOINTS = 200
LINKED = "linked"  # In place of a role, for a hinge that follows others.

# From the most to the least telling. A marker is a link that is nothing but a frame.
Use = Literal["collision", "visual", "marker"]
USES: tuple[Use, ...] = ("collision", "visual", "marker")


@dataclass
class Shape:
    """The convex hull of some points, grown by a radius. A missing mesh has no points."""

    points: Array
    radius: float = 0.0
    use: Use = "collision"
    mesh: str = ""

    def surface(self) -> Array:
        if not self.radius:
            return self.points
        return np.reshape(self.points[:, None] + self.radius * BALL, (-1, 3))


@dataclass
class Part:
    """The mass of one of the file's links."""

    link: str
    mass: float
    centre: Array
    inertia: Array  # About its centre.


@dataclass
class Tie:
    """How a hinge moves in a mechanism. Hinges whose `rates` are dependent cannot move apart."""

    rates: dict[str, float]  # For each motion that the mechanism has left. None at all locks it.
    rest: float  # Its angle in one pose that the mechanism allows,
    samples: Array = field(default_factory=lambda: np.zeros(1))  # and the way to some others.


@dataclass(eq=False)
class Hinge:
    name: str
    point: Array
    axis: Array
    angle: float = 0.0  # The model angle in the present pose.
    limits: tuple[float, float] | None = None
    effort: float = 0.0  # N·m; 0 if the file does not say.
    speed: float = 0.0  # rad/s
    leader: str | None = None  # The joint that it mimics.
    passive: bool = False
    tie: Tie | None = None
    role: str = HELD
    sign: Literal[1, -1] | None = None  # Of a leg's servo, where its own axis need not tell.
    follows: "dict[Hinge, float]" = field(default_factory=dict)  # Servos, with their ratios.

    def __post_init__(self) -> None:
        self.drawn = self.angle  # The angle at which the file draws it.

    @property
    def is_driven(self) -> bool:
        return not (self.leader or self.passive)

    @property
    def rest(self) -> float:
        """Its angle in one pose that all ties allow."""
        return self.tie.rest if self.tie else self.drawn

    def nearest(self, point: Array) -> Array:
        return point - across(point - self.point, self.axis)

    def distance(self, point: Array) -> float:
        return norm(point - self.nearest(point))

    def meeting(self, other: "Hinge") -> Array:
        """The point of this axis that is nearest to another."""
        if sine(self.axis, other.axis) < 0.2:
            return self.nearest(other.point)
        slant = across(self.axis, other.axis)
        point: Array = self.point + self.axis * (
            (other.point - self.point) @ slant / (slant @ slant)
        )
        return point

    @property
    def real_limits(self) -> tuple[float, float] | None:
        """Files say "no limits" in many ways: none, 0 to 0, a whole turn or more."""
        if self.limits and 0.01 < self.limits[1] - self.limits[0] < 6.2:
            return self.limits if max(map(abs, self.limits)) < 3 * pi else None
        return None

    @property
    def is_play(self) -> bool:
        return self.limits is not None and 1e-4 < self.limits[1] - self.limits[0] < 0.07

    def excess(self, angle: float) -> float:
        """How far an angle lies outside the limits."""
        lower, upper = self.real_limits or (angle, angle)
        return max(lower - angle, angle - upper, 0.0)

    def shortest(self, turn: float) -> float:
        """The same turn, give or take a whole one, so that it ends within the limits if it can."""
        turn = self.drawn + wrap(self.angle + turn - self.drawn) - self.angle
        return min((turn, turn - 2 * pi, turn + 2 * pi), key=lambda t: self.excess(self.angle + t))


@dataclass(eq=False)
class Body:
    name: str
    frame: Array  # The link's own, as a hint of what its author took for upright.
    parts: list[Part] = field(default_factory=list)
    shapes: list[Shape] = field(default_factory=list)
    joint: Hinge | None = None  # To the parent; None is rigid.
    parent: "Body | None" = field(default=None, repr=False)
    children: "list[Body]" = field(default_factory=list, repr=False)
    # The file's named frames that move with it: its own link's, and those of fixed links.
    frames: dict[str, Array] = field(default_factory=dict, repr=False)

    @property
    def hinge(self) -> Hinge:
        if self.joint is None:
            raise ValueError(f"{self.name} has no joint")
        return self.joint

    @property
    def mass(self) -> float:
        return sum(part.mass for part in self.parts)

    def adopt(self, child: "Body") -> None:
        child.parent = self
        self.children.append(child)

    def subtree(self) -> "list[Body]":
        """This body and all that it carries, parents first."""
        bodies, waiting = [], [self]
        while waiting:
            bodies.append(waiting.pop())
            waiting += reversed(bodies[-1].children)
        return bodies

    def load(self) -> float:
        """The mass of the subtree. Every body counts a little, for files without masses."""
        return sum(body.mass + 1e-6 for body in self.subtree())

    def chain(self) -> "list[Body]":
        """From here to a tip, along the heaviest branches."""
        bodies = [self]
        while bodies[-1].children:
            bodies.append(max(bodies[-1].children, key=Body.load))
        return bodies

    def cloud(self) -> Array:
        """Points of its surface: of the collision shapes if they are known, else of the visuals."""
        for use in USES[:2]:
            known = [s.surface() for s in self.shapes if s.use == use and len(s.points)]
            if known:
                return np.concatenate(known)
        return np.empty((0, 3))

    def is_beside(self, point: Array, margin: float) -> bool:
        """Whether a point is well outside the body's shapes, if these are more than a marker."""
        cloud = self.cloud()
        if not len(cloud) or norm(np.ptp(cloud, axis=0)) < 3.0 * margin:
            return False
        # In the link's own frame, so that the answer is the same in any pose.
        cloud, point = cloud @ self.frame[:3, :3], point @ self.frame[:3, :3]
        return norm(np.clip(point, cloud.min(axis=0), cloud.max(axis=0)) - point) > margin

    def weld(self) -> None:
        """Become part of the parent."""
        parent = self.parent
        if parent is None:
            return
        if parent.mass < 1e-3 < self.mass:  # Rather than `world` or `base_link`.
            parent.name, parent.frame = self.name, self.frame
        parent.parts += self.parts
        parent.shapes += self.shapes
        parent.frames |= self.frames
        parent.children.remove(self)
        for child in self.children:
            parent.adopt(child)

    def make_root(self) -> None:
        """Turn the joints on the way to the old root inside out, keeping what their angles mean."""
        path = [self]
        while path[-1].parent is not None:
            path.append(path[-1].parent)
        for parent, child in zip(path[:0:-1], path[-2::-1], strict=True):
            parent.children.remove(child)
            child.adopt(parent)
            parent.joint, child.joint, child.parent = child.hinge, None, None
            parent.hinge.axis = -parent.hinge.axis

    def move_alone(self, motion: Array) -> None:
        rotation = motion[:3, :3]
        self.frame = motion @ self.frame
        self.frames = {name: motion @ frame for name, frame in self.frames.items()}
        for part in self.parts:
            part.centre = moved(motion, part.centre)
            part.inertia = rotation @ part.inertia @ rotation.T
        for shape in self.shapes:
            shape.points = moved(motion, shape.points)
        if self.joint:
            self.joint.point = moved(motion, self.joint.point)
            self.joint.axis = rotation @ self.joint.axis

    def move(self, motion: Array) -> None:
        for body in self.subtree():
            body.move_alone(motion)

    def turn(self, angle: float) -> None:
        hinge = self.hinge
        self.move(turn_about(hinge.point, hinge.axis, angle))
        hinge.angle += angle

    def turn_to(self, angle: float) -> None:
        self.turn(angle - self.hinge.angle)


def centre_of_mass(bodies: Sequence[Body]) -> Array:
    """Of bodies without mass, the middle of their frames."""
    weighted = [(part.mass, part.centre) for body in bodies for part in body.parts]
    weighted += [(1e-12, body.frame[:3, 3]) for body in bodies]
    masses, centres = zip(*weighted, strict=True)
    centre: Array = np.average(centres, axis=0, weights=masses)
    return centre


def settle(
    bodies: Sequence[Body], error: Callable[[list[Array]], ArrayLike], search: bool = True
) -> float:
    """Turn the joints of a chain until an error is least, and return its size.

    `error` is given the motion of each body. Of equally good poses, the one within the limits and
    nearest to the file's wins. Without `search`, only the nearest minimum is tried.
    """
    hinges = [body.hinge for body in bodies]

    def residual(turns: Array) -> Array:
        motions = [np.eye(4)]
        for hinge, turn in zip(hinges, turns, strict=True):
            motions.append(motions[-1] @ turn_about(hinge.point, hinge.axis, turn))
        # The slight pull keeps a joint that has no effect where it is.
        return np.concatenate((error(motions[1:]), 1e-4 * turns))

    def solve(start: Sequence[float]) -> tuple[float, float, list[float]]:
        found = least_squares(residual, start, method="lm", x_scale=1.0, max_nfev=200)
        turns = [hinge.shortest(float(turn)) for hinge, turn in zip(hinges, found.x, strict=True)]
        ends = [(hinge, hinge.angle + turn) for hinge, turn in zip(hinges, turns, strict=True)]
        oddness = sum((end - hinge.drawn) ** 2 + 10.0 * hinge.excess(end) for hinge, end in ends)
        miss = norm(found.fun[: -len(hinges)])
        return 100.0 * miss + oddness, miss, turns

    best = solve([0.0] * len(hinges))
    if search and best[0] > 1.5:  # Any other solution is most of a half turn away.
        best = min(best, *map(solve, product((-1.2, 1.2), repeat=len(hinges))))
    for body, turn in zip(bodies, best[2], strict=True):
        body.turn(turn)
    return best[1]
