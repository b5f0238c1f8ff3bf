"""The framing of both Dynamixel protocols, from a device's side, after ROBOTIS's e-Manual.

Feetech's servos use that of protocol 1.0.
"""

from dataclasses import dataclass

BROADCAST = 254
PING, READ, WRITE, REBOOT = 0x01, 0x02, 0x03, 0x08
SYNC_READ, SYNC_WRITE, BULK_READ = 0x82, 0x83, 0x92

STATUS = 0x55

_MARK = b"\xff\xff\xfd"
_STUFFED_MARK = _MARK + b"\xfd"
_HEADER_2 = _MARK + b"\x00"
_LONGEST = 1024  # bytes after a protocol 2.0 header


@dataclass(frozen=True)
class Request:
    protocol: int
    id: int
    instruction: int
    parameters: bytes
    size: int  # bytes on the wire


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ 0x8005 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc


def _checksum(data: bytes) -> int:
    return ~sum(data) & 0xFF


def status(protocol: int, device_id: int, error: int, data: bytes = b"") -> bytes:
    if protocol == 1:
        body = bytes((device_id, len(data) + 2, error)) + data
        return b"\xff\xff" + body + bytes((_checksum(body),))
    return frame_2(device_id, stuff(bytes((STATUS, error)) + data))


def stuff(body: bytes) -> bytes:
    return body.replace(_MARK, _STUFFED_MARK)


def frame_2(device_id: int, body: bytes) -> bytes:
    packet = _HEADER_2 + bytes((device_id,)) + (len(body) + 2).to_bytes(2, "little") + body
    return packet + crc16(packet).to_bytes(2, "little")


class Parser:
    """Finds the requests in a stream. A damaged one is skipped, as no device would obey it."""

    def __init__(self) -> None:
        self._pending = b""

    def reset(self) -> None:
        """Give up on half a packet, as a device does when the line goes quiet."""
        self._pending = b""

    def feed(self, data: bytes) -> list[Request]:
        stream, requests = self._pending + data, list[Request]()
        while (start := stream.find(b"\xff\xff")) >= 0:
            stream = stream[start:]
            size = _size(stream)
            if size > len(stream):
                self._pending = stream
                return requests
            request = _decode(stream[:size]) if size else None
            if request is not None:
                requests.append(request)
            stream = stream[size if request else 1 :]
        self._pending = b"\xff" if stream.endswith(b"\xff") else b""
        return requests


def _size(stream: bytes) -> int:
    """How many bytes the packet at the start needs, as far as is known, or 0 if it is none."""
    if len(stream) < 6:
        return 6
    if not stream.startswith(_HEADER_2):
        return stream[3] + 4 if stream[2] != 0xFF and stream[3] >= 2 else 0
    if len(stream) < 7:
        return 7
    length = int.from_bytes(stream[5:7], "little")
    return length + 7 if 3 <= length <= _LONGEST else 0


def _decode(packet: bytes) -> Request | None:
    if packet.startswith(_HEADER_2):
        if crc16(packet[:-2]) != int.from_bytes(packet[-2:], "little"):
            return None
        body = packet[7:-2].replace(_STUFFED_MARK, _MARK)
        return Request(2, packet[4], body[0], body[1:], len(packet))
    if _checksum(packet[2:-1]) != packet[-1]:
        return None
    return Request(1, packet[2], packet[4], packet[5:-1], len(packet))
