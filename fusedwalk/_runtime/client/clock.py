"""From this computer's clock to the robot's."""

import time
from collections import deque
from typing import NamedTuple

from fusedwalk._runtime.client.transport import Transport
from fusedwalk_api.shapes import Clock
from fusedwalk_common.errors import RefusedError

_SAMPLES = 8
_FIRST_SAMPLES = 4
_RESAMPLE = 0.5  # s
_OUTDATED = 10.0  # s, in which two cheap crystals drift apart by a millisecond
_SLACK = 0.005  # s by which the API's own reading wanders
_FARTHEST = 3600.0  # s


class _Sample(NamedTuple):
    doubt: float  # Half the round trip: the most that the offset can be wrong by.
    offset: float  # The robot's clock, minus ours.
    taken: float


class ClockOffset:
    """As NTP does, it takes the robot's answer to be from the middle of the round trip, and goes by
    the quickest of the last few trips."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._samples: deque[_Sample] = deque(maxlen=_SAMPLES)

    async def robot_time(self, at: float | None) -> float:
        now, samples = time.monotonic(), self._samples
        at = now if at is None else float(at)
        if not abs(at - now) < _FARTHEST:
            message = f"at is {at:g} s, and time.monotonic() is {now:g} s; give a reading of that"
            raise RefusedError(message, "at")
        while len(samples) < _FIRST_SAMPLES or samples[-1].taken < now - _RESAMPLE:
            sent = time.monotonic()
            clock = await self._transport.request(Clock, "GET", "/clock")
            if not clock.realtime:
                samples.clear()
                return clock.t
            heard = time.monotonic()
            new = _Sample(0.5 * (heard - sent), clock.t - 0.5 * (sent + heard), heard)
            # After a restart the robot's clock stands elsewhere, and the earlier ones disagree.
            valid = [old for old in samples if _agrees(old, new)]
            samples.clear()
            samples.extend([*valid, new])
            if heard - now > _RESAMPLE:  # A slow link or a clock that wanders gets no more tries.
                break
        return at + min(samples).offset


def _agrees(old: _Sample, new: _Sample) -> bool:
    near = abs(old.offset - new.offset) <= old.doubt + new.doubt + _SLACK
    return near and new.taken - old.taken < _OUTDATED
