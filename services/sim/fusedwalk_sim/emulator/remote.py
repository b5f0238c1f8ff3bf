"""Sends events to a running emulator, through the socket beside its link."""

import json
import socket
import time
from pathlib import Path
from typing import Any

from fusedwalk_common.errors import FusedwalkError

MAX_REQUEST = 4096  # bytes


def control_path(link: Path) -> Path:
    return Path(f"{link}.control")


def send(link: Path, *events: str, timeout: float = 10.0) -> dict[str, Any]:
    """Make the events happen, in order, and return the emulator's status once they are over."""
    status = _ask(link, events, timeout)
    while status["turning"]:
        time.sleep(0.1)
        status = _ask(link, ("status",), timeout)
    return status


def _ask(link: Path, events: tuple[str, ...], timeout: float) -> dict[str, Any]:
    request = "\n".join(events).encode(errors="replace")
    if len(request) > MAX_REQUEST:
        raise FusedwalkError(f"the events are over the limit of {MAX_REQUEST} bytes; send fewer")
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(timeout)
            connection.connect(str(control_path(link)))
            connection.sendall(request)
            connection.shutdown(socket.SHUT_WR)
            with connection.makefile("rb") as stream:
                answer: dict[str, Any] = json.load(stream)
    except (OSError, ValueError):
        raise FusedwalkError(
            f"no emulator answers at {link}; start one with `fusedwalk emulate --link {link}`"
        ) from None
    if "error" in answer:
        raise FusedwalkError(answer["error"])
    return answer
