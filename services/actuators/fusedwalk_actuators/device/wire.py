"""Transactions in either framing. A failed one gives nothing, and never a number."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from dynamixel_sdk import COMM_SUCCESS, PacketHandler

from fusedwalk_actuators.device.port import Port

TRIES = 4

# How a device is read on each tick: with any others, with those that give the same registers, or
# by itself.
Reading = Literal["bulk", "sync", "single"]
Place = tuple[int, int, int]  # A baud rate, a protocol and an id.

_BROADCAST = 254
_PING, _READ, _WRITE, _REBOOT, _SYNC_READ, _BULK_READ = 0x01, 0x02, 0x03, 0x08, 0x82, 0x92
# s. If nothing at all has come, a busy USB is likelier than a loss, and asking again would only
# bring the answers out of step with the requests.
_LATE = 0.008
_PING_TIME = 0.002  # s beside the wire time: the longest return delay, and a USB frame


class Span(NamedTuple):
    """A register, or a run of them."""

    address: int
    size: int

    def encode(self, value: int) -> bytes:
        return value.to_bytes(self.size, "little")

    def through(self, last: "Span") -> "Span":
        return Span(self.address, last.address + last.size - self.address)


MODEL = Span(0, 2)  # A Dynamixel's model number. Any device answers a read of it.


class Answer(NamedTuple):
    span: Span
    data: bytes
    error: int  # The status packet's error byte. With an alarm in it, the data are still good.

    def get(self, register: Span) -> int:
        start = register.address - self.span.address
        return int.from_bytes(self.data[start : start + register.size], "little")

    def signed(self, register: Span) -> int:
        """In two's complement."""
        half = 1 << 8 * register.size - 1
        return (self.get(register) + half) % (2 * half) - half


class Wire:
    """`yield_to_urgent` runs before each request that has an answer, while the wire is free.

    `readings` names, by id, the devices that take no part in a bulk read.
    """

    def __init__(
        self,
        port: Port,
        protocol: int,
        yield_to_urgent: Callable[[], None] = lambda: None,
        readings: Mapping[int, Reading] | None = None,
    ) -> None:
        self.port, self.protocol = port, protocol
        self._handler = PacketHandler(float(protocol))
        self.yield_to_urgent = yield_to_urgent
        self._readings = readings or {}
        self._request: list[int] = []

    def ping(self, device: int, tries: int = TRIES) -> bool:
        # The SDK's ping also reads in protocol 1.0, which a servo may be set not to answer.
        identity = Span(0, 0 if self.protocol == 1 else 3)
        return any(self._ask(device, _PING, b"", {device: identity}) for _ in range(tries))

    def locate(self, places: Iterable[Place]) -> Place | None:
        """The first of these where a device answers. The port is left at its own speed."""
        port, usual = self.port, self.port.baud
        try:
            for baud, protocol, device in places:
                self.yield_to_urgent()
                port.set_baud(baud)
                found = Wire(port, protocol).ping(device, tries=1)
                port.set_baud(usual)
                if found:
                    return baud, protocol, device
            return None
        finally:
            port.baud = usual

    def ping_all(self, rounds: int) -> tuple[set[int], int]:
        """The ids that answer a ping, and how many answers were garbled.

        Each ping follows as soon as the wire is free, and the answers are read at the end. So an
        absent id costs 2 ms, however slow the adapter is.
        """
        port, ids, heard, garbled = self.port, range(255 - self.protocol), set[int](), 0
        for _ in range(rounds):
            port.clearPort()
            port.keeps_input = True
            try:
                for device in ids:
                    self._send(device, _PING, b"")
                    port.is_using = False
                    port.pause(_PING_TIME + port.wire_time(2 * self.framing + 2))
            finally:
                port.keeps_input = False
            port.setPacketTimeout(0)
            packets: list[list[int]] = []
            while not port.isPacketTimeout():
                packet, result = self._receive()
                packets += [packet] if result == COMM_SUCCESS else []
                garbled += result != COMM_SUCCESS and len(packet) >= self.framing
            counts = Counter(packet[2 * self.protocol] for packet in packets)
            echoes = len(counts) > len(ids) // 2  # No bus has so many servos.
            heard |= {device for device, count in counts.items() if count > echoes}
        return heard, garbled

    def read(self, device: int, span: Span, tries: int = TRIES) -> Answer | None:
        for _ in range(tries):
            if answers := self._ask(device, _READ, self._pack(*span), {device: span}):
                return answers[device]
        return None

    def group_read(self, wanted: Mapping[int, Span]) -> dict[int, Answer]:
        """In as few requests as the devices allow. A silent one silences those after it."""
        answers: dict[int, Answer] = {}
        for reading, batch in self.batches(wanted):
            first, span = next(iter(batch.items()))
            if reading == "bulk":
                parameters = self._bulk_parameters(batch)
                found = self._ask(_BROADCAST, _BULK_READ, parameters, batch, _LATE)
            elif reading == "sync" and len(batch) > 1:
                parameters = self._pack(*span) + bytes(batch)
                found = self._ask(_BROADCAST, _SYNC_READ, parameters, batch, _LATE)
            else:
                found = self._ask(first, _READ, self._pack(*span), batch, _LATE)
            answers |= found
            if reading == "single" and not found:
                break  # A time-out for each servo of a dead bus would last many ticks.
        return answers

    def batches(self, wanted: Mapping[int, Span]) -> Iterator[tuple[Reading, dict[int, Span]]]:
        """The requests that a group read of these takes."""
        groups: dict[tuple[Reading, object], dict[int, Span]] = {}
        for device, span in wanted.items():
            reading = self._readings.get(device, "bulk")
            shared = None if reading == "bulk" else span if reading == "sync" else device
            groups.setdefault((reading, shared), {})[device] = span
        for key in sorted(groups, key=lambda key: key[0] == "single"):
            yield key[0], groups[key]

    def group_write(self, span: Span, values: Mapping[int, int]) -> None:
        """One sync write, which no device answers.

        Never a broadcast write: address 24 is torque in an MX servo, but servo power in a board.
        """
        entries = b"".join(bytes((i,)) + span.encode(value) for i, value in values.items())
        if self.protocol == 2 and b"\xff\xff\xfd" in entries:
            raise ValueError("the SDK does not stuff what it sends")
        room = (240 // (span.size + 1)) * (span.size + 1) if self.protocol == 1 else 1000
        for start in range(0, len(entries), room):
            part = entries[start : start + room]
            self._handler.syncWriteTxOnly(self.port, *span, list(part), len(part))

    def write(self, device: int, span: Span, value: int) -> None:
        """Its answer is waited for, so that the wire is free again, but proves nothing."""
        parameters = self._pack(span.address) + span.encode(value)
        self._ask(device, _WRITE, parameters, {device: Span(0, 0)})

    def ensure(
        self,
        span: Span,
        values: Mapping[int, int],
        also_accept: Callable[[int], bool] = lambda _: False,
    ) -> set[int]:
        """Write until reading gives the values back, or `also_accept` accepts a device that gave
        another. Returns the devices where neither happened."""
        left = dict(values)
        for _ in range(TRIES):
            self.group_write(span, left)
            answers = self.group_read(dict.fromkeys(left, span))
            for device in list(left):
                answer = answers.get(device) or self.read(device, span, tries=1)
                if answer and (answer.get(span) == left[device] or also_accept(device)):
                    del left[device]
        return set(left)

    def reboot(self, device: int) -> None:
        self._ask(device, _REBOOT, b"", {device: Span(0, 0)})

    def _pack(self, *numbers: int) -> bytes:
        """An address or a size takes one byte in protocol 1.0, and two in 2.0."""
        return b"".join(number.to_bytes(self.protocol, "little") for number in numbers)

    def _bulk_parameters(self, wanted: Mapping[int, Span]) -> bytes:
        if self.protocol == 1:
            return b"\0" + b"".join(bytes((s.size, i, s.address)) for i, s in wanted.items())
        return b"".join(bytes((i,)) + self._pack(*span) for i, span in wanted.items())

    def _ask(
        self,
        device: int,
        instruction: int,
        parameters: bytes,
        wanted: Mapping[int, Span],
        longer: float = 0.0,
    ) -> dict[int, Answer]:
        self.yield_to_urgent()
        if not self._send(device, instruction, parameters):
            return {}
        self.port.setPacketTimeout(sum(self.framing + span.size for span in wanted.values()))
        self.port.wait_longer(longer)
        return self._collect(wanted)

    def _send(self, device: int, instruction: int, parameters: bytes) -> bool:
        # The SDK fills in the header and the checksum.
        body, length = [instruction, *parameters], len(parameters) + 1 + self.protocol
        if self.protocol == 1:
            self._request = [0, 0, device, length, *body, 0]
        else:
            self._request = [0, 0, 0, 0, device, *self._pack(length), *body, 0, 0]
        return bool(self._handler.txPacket(self.port, self._request) == COMM_SUCCESS)

    def _receive(self) -> tuple[list[int], int]:
        options = () if self.protocol == 1 else (False,)
        packet, result = self._handler.rxPacket(self.port, *options)
        return packet, result

    @property
    def framing(self) -> int:
        """The bytes of an answer besides its data."""
        return 6 if self.protocol == 1 else 11

    def _collect(self, wanted: Mapping[int, Span]) -> dict[int, Answer]:
        """The SDK's `readRx` checks no length, and drops every answer after a missing one."""
        answers, last = {}, next(reversed(list(wanted)))
        while last not in answers:
            packet, result = self._receive()
            if result != COMM_SUCCESS:
                if self.port.isPacketTimeout():
                    break
                continue
            if packet == self._request:
                continue  # Some adapters echo, and in protocol 1.0 a request looks like an answer.
            if self.protocol == 1:
                device, error, start, size = packet[2], packet[4], 5, packet[3] - 2
            else:
                device, error, start = packet[4], packet[8], 9
                size = packet[5] + 256 * packet[6] - 4
            if device in wanted and size == wanted[device].size:
                answers[device] = Answer(wanted[device], bytes(packet[start : start + size]), error)
        return answers
