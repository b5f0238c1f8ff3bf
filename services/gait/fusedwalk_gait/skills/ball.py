"""Where the ball is, from a camera's late and noisy sightings.

Places and velocities are level vectors in the floor's frame, and times are the gait's own.
"""

from math import inf, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.vectors import ZERO, Vec3, add_scaled, dot, norm, scaled, subtract

_WINDOW: Final = 0.75  # s of sightings that are fitted
_MOST_SIGHTINGS: Final = 48
# The noise that a camera is taken to have, on each axis. A worse one is trusted more than it
# deserves, since its sightings never seem to agree and only the last counts.
_NOISE: Final = 0.02  # m
_NOISE_GROWTH: Final = 0.01  # m for each metre to the ball
_MISFIT: Final = 1.8  # In that noise. Sightings further off their line are not of one steady roll.
_ROLLS: Final = 3.0  # Standard errors from which a speed is not noise.


class BallTrack(Copyable):
    """A ball rolls in a straight line, and slows evenly until it rests.

    So a line is fitted through the latest sightings. Where they fit none, someone has played the
    ball, and the earliest are dropped until they do.
    """

    def __init__(self) -> None:
        self._sightings: list[tuple[float, Vec3]] = []
        self._since = -inf  # What was seen before this is out of date.
        self._t = -inf
        self._place = self._velocity = ZERO  # At that time.
        self._slowing = 1.0  # m/s²

    def put(self, t: float, place: Vec3, velocity: Vec3, slowing: float) -> None:
        """Take the ball as it is given, and forget what was seen until then."""
        self._sightings, self._since = [(t, place)], t
        self._t, self._place, self._velocity, self._slowing = t, place, velocity, slowing

    def is_news(self, t: float) -> bool:
        return t >= self._since

    def see(self, t: float, place: Vec3, distance: float, slowing: float) -> None:
        """Take a sighting from `distance` (m) away. They may come out of order."""
        seen = [each for each in self._sightings if each[0] != t]
        seen.append((t, place))
        seen.sort()
        seen = [each for each in seen[-_MOST_SIGHTINGS:] if each[0] > seen[-1][0] - _WINDOW]
        noise, self._slowing = _NOISE + _NOISE_GROWTH * distance, slowing
        while len(seen) > 2 and not self._fit(seen, noise):
            seen.pop(0)
        self._sightings = seen
        if len(seen) <= 2:  # Any two lie on a line, so they tell nothing of the speed.
            t, place = seen[-1]
            expected, velocity = self._rolled(t)
            known = norm(subtract(place, expected)) < 2.0 * _ROLLS * noise
            self._t, self._place, self._velocity = t, place, velocity if known else ZERO

    def at(self, t: float) -> Vec3:
        return self._rolled(t)[0]

    def velocity(self, t: float) -> Vec3:
        return self._rolled(t)[1]

    def _rolled(self, t: float) -> tuple[Vec3, Vec3]:
        speed = norm(self._velocity)
        if speed == 0.0:
            return self._place, ZERO
        seconds = max(0.0, min(t - self._t, speed / self._slowing))
        lost = self._slowing * seconds / speed
        place = add_scaled(self._place, seconds * (1.0 - 0.5 * lost), self._velocity)
        return place, scaled(1.0 - lost, self._velocity)

    def _fit(self, seen: list[tuple[float, Vec3]], noise: float) -> bool:
        """Least squares, which give the place and the velocity at the sightings' mean time."""
        count, middle, mean = len(seen), 0.0, ZERO
        for t, place in seen:
            middle, mean = middle + t / count, add_scaled(mean, 1.0 / count, place)
        spread, scatter, moment = 1e-9, 0.0, ZERO
        for t, place in seen:
            off = subtract(place, mean)
            spread, scatter = spread + (t - middle) * (t - middle), scatter + dot(off, off)
            moment = add_scaled(moment, t - middle, off)
        velocity = scaled(1.0 / spread, moment)
        misfit = sqrt(max(0.0, scatter - dot(velocity, moment)) / (2.0 * (count - 2)))
        if misfit > _MISFIT * noise:
            return False
        speed = norm(velocity)
        if speed * sqrt(spread) < _ROLLS * noise:
            velocity = ZERO
        else:  # Half way through, a ball that slows is beyond the mean of its places.
            mean = add_scaled(mean, 0.5 * self._slowing * spread / (count * speed), velocity)
        self._t, self._place, self._velocity = middle, mean, velocity
        return True
