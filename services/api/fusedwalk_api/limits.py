"""What one API process takes. docs/api.md states these figures."""

MAX_BODY_BYTES = 64 * 1024  # Of a request, or of a WebSocket message.
BODY_TIMEOUT = 5.0  # s
REQUEST_RATE = 1000.0  # Requests a second from one address, and as many in a burst.
MESSAGE_RATE = 500.0  # Commands a second on one WebSocket, and as many in a burst.
MAX_WAITING_COMMANDS = 128  # On one WebSocket.
MAX_TELEMETRY_CLIENTS = 32
MAX_TELEMETRY_RATE = 2000.0  # Hz
QUEUED_STATES = 256  # For each telemetry client; beyond that it loses the oldest.
MAX_PROFILES = 200


class TokenBucket:
    """It holds one second's worth."""

    def __init__(self, rate: float, now: float) -> None:
        self._rate = self._left = rate
        self._then = now

    def take(self, now: float) -> bool:
        self._left = min(self._rate, self._left + (now - self._then) * self._rate)
        self._then = now
        if self._left < 1.0:
            return False
        self._left -= 1.0
        return True
