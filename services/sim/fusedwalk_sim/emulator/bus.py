"""The half-duplex wire: who hears a request, who answers, and how long all that takes."""

import random
from collections.abc import Callable, Iterator

from fusedwalk_sim.emulator import packets
from fusedwalk_sim.emulator.device import BAD_INSTRUCTION, Device
from fusedwalk_sim.emulator.packets import BROADCAST, Request

_TURNAROUND = 50e-6  # s from the end of one packet to the start of its answer
_BITS_PER_BYTE = 10

_Answer = tuple[Device, int, bytes]  # Who, with which error number and data.


class Bus:
    """`listening` gives the devices that have power. `sample` is called before every read, and
    told whether that read starts a new round of the servos' positions, and which device is read,
    if it is just one."""

    def __init__(
        self,
        listening: Callable[[], list[Device]],
        sample: Callable[[bool, Device | None], None],
        seed: int = 0,
    ) -> None:
        self._listening, self._sample = listening, sample
        self._parser = packets.Parser()
        self._random = random.Random(seed)
        self.loss = 0.0  # The share of packets, in both directions, that vanish.
        self.damage = 0.0  # The share that have one bit flipped.
        self.zeros = 0.0  # The share of answers to group reads that are valid, but all zeros.
        self.spoilt = 0  # How many packets these three have hit.
        self.echo = False  # Whether the adapter hands back what it sends.
        self._read_alone: set[int] = set()  # The servos without a group read, in this round.

    def go_quiet(self) -> None:
        self._parser.reset()

    def exchange(self, data: bytes, baud: int) -> tuple[bytes, float]:
        """What comes back for these bytes, and the seconds until its last byte is sent."""
        reply, seconds = data if self.echo else b"", 0.0
        for request in self._parser.feed(data):
            seconds += request.size * _BITS_PER_BYTE / baud
            if self.loses() or self._happens(self.damage):
                continue
            hearing = [
                device
                for device in self._listening()
                if device.protocol == request.protocol and abs(device.baud - baud) <= 0.03 * baud
            ]
            devices = {device.id: device for device in hearing}
            for device, error, answer in self._obey(request, devices, hearing):
                if self.loses():
                    break  # Those listed later wait for this answer in vain.
                packet = bytearray(device.status(error, answer))
                if len(devices) < len(hearing) and sum(d.id == device.id for d in hearing) > 1:
                    packet[-1] ^= 0x55  # Two with one id talk over each other.
                if self._happens(self.damage):
                    packet[self._random.randrange(len(packet))] ^= 1 << self._random.randrange(8)
                reply += packet
                seconds += device.return_delay + _TURNAROUND + len(packet) * _BITS_PER_BYTE / baud
        return reply, seconds

    def loses(self) -> bool:
        """Whether the next packet vanishes, on this line or an IMU's."""
        return self._happens(self.loss)

    def _happens(self, share: float) -> bool:
        happens = share > 0.0 and self._random.random() < share
        self.spoilt += happens
        return happens

    def _obey(
        self, request: Request, devices: dict[int, Device], hearing: list[Device]
    ) -> Iterator[_Answer]:
        width, instruction, body = request.protocol, request.instruction, request.parameters
        # Addresses and sizes take one byte in protocol 1.0, and two in 2.0.
        address, size = _number(body[:width]), _number(body[width : 2 * width])
        if request.id != BROADCAST:
            if request.id in devices:
                yield from self._obey_alone(devices[request.id], request, address, size)
        elif instruction == packets.WRITE:
            for device in devices.values():
                device.write(address, body[width:])
        elif instruction == packets.SYNC_WRITE:
            entries = {entry[0]: entry[1:] for entry in _split(body[2 * width :], size + 1)}
            for device in hearing:
                for key in [key for key in entries if key in (device.id, device.secondary_id)]:
                    device.write(address, entries[key])
        elif instruction in (packets.SYNC_READ, packets.BULK_READ):
            if instruction == packets.SYNC_READ:
                wanted = [(i, address, size) for i in body[2 * width :]]
            elif width == 2:
                wanted = [(e[0], _number(e[1:3]), _number(e[3:])) for e in _split(body, 5)]
            else:
                wanted = [(e[1], e[2], e[0]) for e in _split(body[1:], 3)]
            yield from self._group_read(instruction, wanted, devices)

    def _obey_alone(
        self, device: Device, request: Request, address: int, size: int
    ) -> Iterator[_Answer]:
        if request.instruction == packets.PING:
            yield device, 0, device.identity()
        elif request.instruction == packets.READ:
            self._sample(self._starts_a_round(device, address, size), device)
            if device.answers_reads:
                yield device, *device.read(address, size)
        else:
            error = BAD_INSTRUCTION
            if request.instruction == packets.WRITE:
                error = device.write(address, request.parameters[request.protocol :])
            elif request.instruction == packets.REBOOT and device.reboots:
                error = 0
                device.reboot()
                if not device.answers_reboot:
                    return
            if device.answers_writes:
                yield device, error, b""

    def _starts_a_round(self, device: Device, address: int, size: int) -> bool:
        """On a bus without any group read, a round is over when a servo is asked again."""
        if device.group_reads != () or not device.covers("position", address, size):
            return False
        if any(d.group_reads != () and "position" in d.REGISTERS for d in self._listening()):
            return False
        if again := device.id in self._read_alone:
            self._read_alone.clear()
        self._read_alone.add(device.id)
        return again

    def _group_read(
        self, instruction: int, wanted: list[tuple[int, int, int]], devices: dict[int, Device]
    ) -> Iterator[_Answer]:
        self._sample(
            any(
                "position" in device.REGISTERS and device.covers("position", address, size)
                for device_id, address, size in wanted
                if (device := devices.get(device_id))
            ),
            None,
        )
        for device_id, address, size in wanted:
            device = devices.get(device_id)
            if device is None or not (
                device.answers_reads and device.knows_group_read(instruction)
            ):
                return  # Each device waits for the one before it.
            error, data = device.read(address, size)
            yield device, error, bytes(len(data)) if self._happens(self.zeros) else data


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _split(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data) - size + 1, size)]
