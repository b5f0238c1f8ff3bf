"""What a team's own process needs to join a running stack's bus."""

from pathlib import Path
from typing import Self

from fusedwalk_common.bus.sockets import Sockets
from fusedwalk_common.settings import read_settings


class BusConnection:
    """Owns its sockets. `robot` and `state_dir` say which stack, as for `fusedwalk up`."""

    def __init__(self, robot: str | Path | None, state_dir: str | Path | None) -> None:
        given = {"robot": robot, "state_dir": state_dir}
        settings = read_settings({name: str(value) for name, value in given.items() if value})
        self._sockets = Sockets(settings.bus_folder)

    def close(self) -> None:
        """Close the sockets. `with` does this."""
        self._sockets.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
