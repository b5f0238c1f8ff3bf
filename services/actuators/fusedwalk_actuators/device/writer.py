"""The one group write of a tick, and bringing torque on so that nothing jumps."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import zip_longest
from math import isfinite

from fusedwalk_actuators.device.families import Settings
from fusedwalk_actuators.device.joints import Drive
from fusedwalk_actuators.device.wire import Answer, Span, Wire
from fusedwalk_common.filters import smoothstep

_BLEND_TIME = 1.0  # s in which a servo goes from where it was to where the others expect it
_QUICK_DELAY = 10  # The register's units of 2 µs.
_SAME_PLACE = 0.02  # rad
_GOAL_STAGE = 1  # Of those that `_set_up` lists.


class Writer:
    """`drives` is by id, in the order of the joints, and the caller keeps it up to date."""

    def __init__(self, wire: Wire, drives: Mapping[int, Drive]) -> None:
        self._wire, self._drives = wire, drives
        self._states: Mapping[int, Answer] = {}
        self._blending: dict[int, tuple[int, float]] = {}  # From which ticks, and since when.
        self.armed: set[int] = set()  # The ids that have torque, and get goals.
        # Those found with torque on, and the goal that each holds, if it is a possible one.
        self.holding: dict[int, int | None] = {}

    def restart(self, states: Mapping[int, Answer]) -> None:
        self._states, self.armed, self.holding = states, set(), {}
        slow = []
        for device, state in states.items():
            family = self._drives[device].family
            if family.is_driving(state):
                self.holding[device] = self._drives[device].ticks_of(state, family.goal)
            elif family.return_delay and state.get(family.return_delay) > _QUICK_DELAY:
                slow.append((device, family.return_delay, 0))
        # The factory's 500 µs add up to a whole tick. It is in EEPROM, so it is written only once.
        for span, values in _by_register(slow).items():
            self._wire.ensure(span, values)

    def cut(self) -> None:
        """Torque off, also for servos that seem not to be there."""
        self.armed, self.holding = set(), {}
        self._write((d.id, d.family.torque, 0) for d in self._drives.values())

    def disarm(self, device: int) -> None:
        """It gets no more goals: on an MX, one would switch its torque on, wherever it is."""
        self.armed.discard(device)
        self.holding.pop(device, None)

    def arm(
        self, measured: Mapping[int, int], now: float, wanted: Callable[[], bool]
    ) -> dict[int, Span]:
        """Torque on, at the measured ticks, while `wanted`.

        Returns the ids that would not, each with the register that it did not take.
        """
        starts = {
            i: self._drives[i].to_goal(ticks if (held := self.holding.get(i)) is None else held)
            for i, ticks in measured.items()
        }
        stages = {device: self._set_up(device, ticks) for device, ticks in starts.items()}
        for number, stage in enumerate(zip(*stages.values(), strict=True)):
            also_accept = self._aims_where_it_is if number == _GOAL_STAGE else lambda _: False
            for step in zip_longest(*stage):  # So each servo gets its writes in their order.
                writes = ((i, w[0], w[1]) for i, w in zip(stages, step, strict=True) if w)
                for span, values in _by_register(writes).items():
                    if not wanted():
                        return {}
                    if failed := self._wire.ensure(span, values, also_accept):
                        return dict.fromkeys(failed, span)
        self.armed |= set(starts)
        self._blending |= {device: (ticks, now) for device, ticks in starts.items()}
        return {}

    def _set_up(self, device: int, start: int) -> list[Settings]:
        """All of it every time: these registers are lost whenever a servo's power dips."""
        drive, state = self._drives[device], self._states[device]
        family = drive.family
        return [
            family.before_goal(state),
            # The goal comes before the rest, because any of that may switch the torque on.
            [(family.goal, start)],
            [(family.gains, family.gain_word(drive.p_register)), *family.after_goal(state)],
            [(family.torque, 1)],
        ]

    def _aims_where_it_is(self, device: int) -> bool:
        """A limp servo may overwrite its goal with its position, which is as safe as ours."""
        drive = self._drives[device]
        family = drive.family
        answer = self._wire.read(device, family.goal.through(family.position), tries=1)
        if answer is None:
            return False
        goal, position = drive.ticks_of(answer, family.goal), drive.ticks_of(answer)
        if goal is None or position is None:
            return False
        return abs(goal - position) * family.rad_per_tick <= _SAME_PLACE

    def write(self, angles: Sequence[float], now: float) -> None:
        goals = []
        for drive, angle in zip(self._drives.values(), angles, strict=True):
            if drive.id not in self.armed or not isfinite(angle):
                continue
            ticks = drive.to_ticks(angle)
            if drive.id in self._blending:
                start, since = self._blending[drive.id]
                ticks = start + smoothstep((now - since) / _BLEND_TIME) * (ticks - start)
                if now - since >= _BLEND_TIME:
                    del self._blending[drive.id]
            goals.append((drive.id, drive.family.goal, drive.to_goal(ticks)))
        self._write(goals)

    def _write(self, writes: Iterable[tuple[int, Span, int]]) -> None:
        for span, values in _by_register(writes).items():
            self._wire.group_write(span, values)


def _by_register(writes: Iterable[tuple[int, Span, int]]) -> dict[Span, dict[int, int]]:
    """Families that keep a register in the same place share a packet."""
    grouped: dict[Span, dict[int, int]] = {}
    for device, span, value in writes:
        grouped.setdefault(span, {})[device] = value
    return grouped
