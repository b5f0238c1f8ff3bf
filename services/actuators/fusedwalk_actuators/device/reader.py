"""The one group read of a tick: what it gave, how old that is, and who is to blame if it failed."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

from fusedwalk_actuators.device.boards import BOARD_ID, Board, BoardSample
from fusedwalk_actuators.device.joints import Drive
from fusedwalk_actuators.device.wire import MODEL, Answer, Span, Wire

_RUN = 3  # ticks without an answer, before a device is asked by itself
_PINGS = 3
# No joint moves faster or further, even in a fall: rad/s, and rad.
_FASTEST, _JUMP = 25.0, 0.1


@dataclass
class Track:
    """The last good values of one servo."""

    ticks: int | None = None
    at: float = 0.0
    temperature: float = nan
    flags: int = 0  # The alarm bits of its error byte, as of the last look at its health.


def tick_request(board: Board | None, drives: list[Drive], turn: int | None) -> dict[int, Span]:
    """What is read on a tick. The servo whose `turn` it is gives its whole health."""
    wanted = {BOARD_ID: board.span} if board else {}
    return wanted | {d.id: d.family.health if d.id == turn else d.family.position for d in drives}


class Reader:
    """`drives` is by id, and the caller keeps it up to date."""

    def __init__(self, wire: Wire, drives: Mapping[int, Drive], has_board: bool) -> None:
        self._wire, self._drives, self._has_board = wire, drives, has_board
        self.tracks = {device: Track() for device in drives}
        self.imu: BoardSample | None = None
        self.imu_at = 0.0
        self.voltage = nan
        self.restart(None, {}, 0.0)

    def restart(self, board: Board | None, servos: dict[int, Answer], now: float) -> None:
        """Read these devices from now on. The last good values of the others stay."""
        self.board, self.order = board, list(servos)
        self._turns = deque(servos)
        self._misses = dict.fromkeys((*servos, BOARD_ID), 0)
        self.silent_ticks = 0  # In a row, in which nobody answered.
        for device, state in servos.items():
            track = self.tracks[device]
            track.ticks, track.at = self._drives[device].ticks_of(state), now
            self._take_health(device, state)

    def read(self, now: float) -> tuple[dict[int, Answer], int | None]:
        """The health of the servo whose turn it was, and the id of a device found silent."""
        drives, turn = self._drives, self._turns[0] if self._turns else None
        wanted = tick_request(self.board, [drives[device] for device in self.order], turn)
        self._turns.rotate(-1)
        answers = self._wire.group_read(wanted)
        self.silent_ticks = 0 if answers else self.silent_ticks + 1
        health: dict[int, Answer] = {}
        for device, answer in answers.items():
            self._misses[device] = 0
            if self.board is not None and device == BOARD_ID:
                if sample := self.board.decode(answer):
                    self.imu, self.imu_at, self.voltage = sample, now, sample.voltage
            elif self._take_position(device, answer, now):
                if device == turn:
                    self._take_health(device, health.setdefault(device, answer))
                elif answer.error & drives[device].family.alarm_mask != self.tracks[device].flags:
                    self._turns.remove(device)
                    self._turns.appendleft(device)
        return health, self._find_silent(wanted, answers)

    def _take_position(self, device: int, answer: Answer, now: float) -> bool:
        """A checksum lets some damage through, so the value has to be possible too."""
        drive, track = self._drives[device], self.tracks[device]
        family, ticks = drive.family, drive.ticks_of(answer)
        if ticks is None or (answer.span == family.health and not answer.get(family.voltage)):
            return False
        reach = (_JUMP + _FASTEST * (now - track.at)) / family.rad_per_tick
        if track.ticks is not None and abs(family.turn(track.ticks, ticks)) > reach:
            return False
        track.ticks, track.at = ticks, now
        return True

    def _take_health(self, device: int, health: Answer) -> None:
        family, track = self._drives[device].family, self.tracks[device]
        track.temperature = float(health.get(family.temperature))
        track.flags = health.error & family.alarm_mask
        if not self._has_board:
            self.voltage = health.get(family.voltage) / 10

    def _find_silent(self, wanted: dict[int, Span], answers: dict[int, Answer]) -> int | None:
        if len(answers) == len(wanted):
            return None
        asked = [device for _, batch in self._wire.batches(wanted) for device in batch]
        missed = [device for device in asked if device not in answers]
        for device in missed:
            self._misses[device] += 1
        # Only the first is a suspect: it silenced the rest. Next time they go first, and it last.
        suspect, *silenced = missed
        self.order = silenced + [device for device in self.order if device in answers]
        is_board = self.board is not None and suspect == BOARD_ID
        if not is_board:
            self.order.append(suspect)
        if self._misses[suspect] < _RUN:
            return None
        if answers:
            alive = self._wire.read(suspect, MODEL, tries=_PINGS) is not None
        else:
            # With nobody to vouch for the wire, the suspect may be blameless.
            witness = self._turns[0] if self._turns else suspect
            asked = [witness, *[suspect] * _PINGS, witness]
            # It is guilty only if the witness answers before and after, and it never does.
            alive = witness == suspect or any(
                bool(self._wire.group_read({device: MODEL})) != (device == witness)
                for device in asked
            )
        if alive:
            return None
        if is_board:
            self.board = None
        else:
            self.order.remove(suspect)
            self._turns.remove(suspect)
        return suspect
