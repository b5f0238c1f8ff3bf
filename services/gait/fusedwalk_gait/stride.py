"""The gait phase, and the blend that starts and ends a walk at a support exchange."""

from math import pi

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.parameters import Parameters


class Stride(Copyable):
    def __init__(self) -> None:
        self.walking = False
        self.step = 0
        self.side = 0  # The swinging leg: 0 left, 1 right.
        self.progress = 0.0  # That leg's phase, from 0 to π.
        self.frequency = 0.0
        self.step_time = 0.0
        self._blend = 0.0
        self._ending = False
        self._hurry = 0.0  # 1/s by which the blend rises, beyond its usual rate

    @property
    def phase(self) -> float:
        phase = self.progress - pi * self.side
        return phase if phase > -pi else pi

    @property
    def blend(self) -> float:
        return smoothstep(self._blend)

    def start(self, side: int) -> None:
        self.walking, self.side = True, side
        self.step += 1

    def hurry(self, progress: float, seconds: float) -> None:
        """Go on with the first step from this phase, and be in full stride after so long."""
        self.progress, self._hurry = progress, 1.0 / seconds

    def halt(self) -> None:
        self.walking = self._ending = False
        self.progress = self.frequency = self.step_time = self._blend = self._hurry = 0.0

    def time_left(self, p: Parameters, dt: float, planned: float | None) -> float:
        """Of this step as things stand (s). On its first tick, `frequency` is the last step's."""
        if not self.walking:
            return 0.0
        if planned is None:
            frequency = self.frequency if self.step_time > dt else p.gait.frequency
            planned = (pi - self.progress) / (pi * max(frequency, 1e-3))
        return max(0.0, min(planned, p.stepping.max_time))

    def advance(
        self, p: Parameters, dt: float, timing: float, time_left: float | None, may_end: bool
    ) -> float:
        """Move on by a plan's `time_left` or else by the `timing` feedback.

        Returns the swinging leg's phase before, within the step that is now under way.
        """
        nominal = p.gait.frequency
        if time_left is None:
            frequency = clamp(nominal + timing, 0.0, max(nominal, p.feedback.timing.max_frequency))
        else:
            frequency = (pi - self.progress) / (pi * max(time_left, 1e-6))
            frequency = min(frequency, max(nominal, p.stepping.max_frequency))
        if self.step_time > p.stepping.max_time:
            frequency = max(frequency, nominal)  # Nothing may keep a foot in the air for good.
        self.frequency = frequency
        before, change = self.progress, pi * frequency * dt
        self.progress += change
        self.step_time += dt
        self._ending = self._ending and may_end
        steps = -min(p.gait.blend_steps, p.gait.end_steps) if self._ending else p.gait.blend_steps
        self._blend += change / (pi * steps)
        self._blend = clamp(self._blend + self._hurry * dt, 0.0, 1.0)
        if self.progress < pi - 1e-9:
            return before

        if self._ending and self._blend < 0.02:
            self.halt()
            return 0.0
        # The rest of the tick belongs to the next step, which a hurry in this one must not shorten.
        self.step_time = max(0.0, dt * (self.progress - pi) / max(change, 1e-9))
        self.progress = pi * nominal * self.step_time
        self.step += 1
        self.side = 1 - self.side
        self._ending, self._hurry = may_end, 0.0
        return 0.0
