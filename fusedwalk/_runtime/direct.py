"""How `Bus` and `Controller` carry out a command, with no API between them and the cores."""

import contextlib
from abc import abstractmethod
from math import inf
from typing import TYPE_CHECKING, Any

from msgspec import structs

from fusedwalk._runtime.methods import Methods
from fusedwalk_common import commands
from fusedwalk_common.bus import topics
from fusedwalk_common.checking import checked
from fusedwalk_common.errors import RefusedError

if TYPE_CHECKING:  # `Bus` does not wait for MuJoCo.
    from fusedwalk._runtime.pipeline import Pipeline


class Direct(Methods[dict[str, Any], None]):
    """The rules for commands that concern two services, which the API's `Commander` has too."""

    @abstractmethod
    def _request(self, endpoint: topics.Endpoint, command: Any) -> dict[str, Any]:
        """Hand a checked command to that service's core."""

    @abstractmethod
    def _stop_latched(self) -> bool: ...

    def _ask(self, kind: type[commands.Command], /, **fields: Any) -> dict[str, Any]:
        command = checked(kind, **fields)
        command.check()
        if isinstance(command, commands.Release):
            return self._request(topics.GAIT, commands.Enable())
        if isinstance(command, commands.Play):
            command.check_latch(self._stop_latched())
        answer = self._request(topics.endpoint_of(command), command)
        if isinstance(command, commands.Enable) and not command.keep_stop:
            with contextlib.suppress(RefusedError):  # A silent gait keeps its latch, and says so.
                self._request(topics.GAIT, command)
        return answer

    def _send(self, kind: type[commands.Command], /, **fields: Any) -> None:
        self._ask(kind, **fields)


class InProcess(Direct):
    """`Controller`'s commands. Its walks never expire."""

    _pipeline: "Pipeline"

    @abstractmethod
    def _tell(self, command: commands.GaitCommand) -> dict[str, Any]:
        """Hand a command to the gait."""

    def enable(self, *, keep_stop: bool = False, check: bool = False) -> bool:  # type: ignore[override]
        try:
            super().enable(keep_stop=keep_stop)
        except RefusedError as error:
            if check or error.field == "keep_stop":
                raise
            return False
        return True

    def _request(self, endpoint: topics.Endpoint, command: Any) -> dict[str, Any]:
        if endpoint is topics.ACTUATORS:
            return self._pipeline.dispatcher.handle(command) or {}
        if not isinstance(command, commands.Walk):
            return self._tell(command)
        answer = self._tell(structs.replace(command, ttl=inf))
        return {name: value for name, value in answer.items() if name != "ttl"}

    def _stop_latched(self) -> bool:
        return self._pipeline.gait.stop_latched
