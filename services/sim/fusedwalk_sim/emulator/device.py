"""What every device on the bus has: an address, and a control table to read and write."""

from typing import ClassVar

from fusedwalk_sim.emulator import packets

# Error numbers of protocol 2.0. Protocol 1.0 has one bit for the last three.
BAD_INSTRUCTION, OUT_OF_RANGE, OVER_LIMIT, NO_ACCESS = 2, 4, 6, 7


class Device:
    REGISTERS: ClassVar[dict[str, tuple[int, int]]]  # Each one's address and size.
    SIZE: ClassVar[int]
    protocol: int
    group_reads: tuple[int, ...] | None = None  # If they are not its protocol's usual ones.
    reboots = answers_reboot = True

    def __init__(self, device_id: int, baud: int) -> None:
        self.id, self.baud = device_id, baud
        self.table = bytearray(self.SIZE)
        self.connected = True
        self.writes = 0

    def __getitem__(self, name: str) -> int:
        address, size = self.REGISTERS[name]
        return int.from_bytes(self.table[address : address + size], "little", signed=size == 4)

    def __setitem__(self, name: str, value: int) -> None:
        address, size = self.REGISTERS[name]
        self.table[address : address + size] = (value % 256**size).to_bytes(size, "little")

    def covers(self, name: str, address: int, size: int) -> bool:
        return address <= self.REGISTERS[name][0] < address + size

    @property
    def return_delay(self) -> float:
        return 0.0

    @property
    def answers_writes(self) -> bool:
        return True

    @property
    def answers_reads(self) -> bool:
        return True

    @property
    def secondary_id(self) -> int | None:
        """Another id whose writes it obeys, without an answer."""
        return None

    def knows_group_read(self, instruction: int) -> bool:
        if self.group_reads is not None:
            return instruction in self.group_reads
        return instruction == packets.BULK_READ or self.protocol == 2

    def status(self, error: int, data: bytes) -> bytes:
        return packets.status(self.protocol, self.id, self.error_byte(error), data)

    def error_byte(self, error: int) -> int:
        if self.protocol == 2 or not error:
            return error
        return 0x40 if error == BAD_INSTRUCTION else 0x08

    def identity(self) -> bytes:
        """The answer to a ping."""
        return b"" if self.protocol == 1 else bytes(self.table[:2]) + bytes((self["firmware"],))

    def read(self, address: int, size: int) -> tuple[int, bytes]:
        if address + size > self.SIZE:
            return NO_ACCESS, b""
        return 0, bytes(self.table[address : address + size])

    def write(self, address: int, data: bytes) -> int:
        self.writes += 1
        if address + len(data) > self.SIZE:
            return NO_ACCESS
        before = bytes(self.table)
        self.table[address : address + len(data)] = data
        error = self.accept(address, len(data), before)
        if error:
            self.table[:] = before
        return error

    def accept(self, address: int, size: int, before: bytes) -> int:
        """Act on a write that is already in the table, or refuse it with an error number."""
        return 0

    def reboot(self) -> None:
        pass
