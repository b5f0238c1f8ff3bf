"""The gait service: targets and a state for each attitude."""

import asyncio
import time
from collections import deque
from typing import Any

from fusedwalk_common.bus import topics
from fusedwalk_common.commands import GaitCommand, Stop, Walk
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.latch import LatchFile
from fusedwalk_common.messages import Attitude, Plan, Report
from fusedwalk_common.service import Service
from fusedwalk_gait.core import Gait

# The state wakes the planner, the API and the recorder, which would take a small computer's cores
# from the actuators just as they turn the targets into goals.
_HEAD_START = 0.001  # s


class _Process:
    def __init__(self, service: Service) -> None:
        settings = service.settings
        self._service = service
        self._targets = service.bus.publisher(topics.TARGETS)
        self._reports = service.bus.publisher(topics.STATE)
        self._gait = Gait(service.robot, service.load_parameters(), settings.rate)
        self._latch = LatchFile(settings.stop_latch_path, "stop", service.in_background)
        if self._latch.latched:  # As a command it is recorded, and so a replay starts latched too.
            self._gait.handle(Stop(latch=True))
        self._waits_for_plans = settings.lockstep and settings.planner
        self._attitudes: deque[Attitude] = deque(maxlen=100)
        self._reported: int | None = None
        self._plan: Plan | None = None
        self._unsent: Report | None = None

    def handle(self, command: GaitCommand) -> dict[str, Any] | asyncio.Future[None]:
        if isinstance(command, Walk):
            if self._service.stopping.is_set():
                raise RefusedError("the stack is shutting down; start it again", status=503)
            # Or the robot would set off whenever its sensors came back, however much later.
            # A latched stop is the lasting cause, and so the one to name.
            if not self._service.meter.is_ticking() and not self._gait.stop_latched:
                message = "the gait is getting no sensor data; `fusedwalk status` shows why"
                raise RefusedError(message, status=503)
        answer = self._gait.handle(command)
        return self._latch.keep(self._gait.stop_latched) or answer

    def on_attitude(self, attitude: Attitude) -> None:
        self._attitudes.append(attitude)
        self._work()

    def on_plan(self, plan: Plan) -> None:
        self._plan = plan
        if self._waits_for_plans:
            self._work()
        else:
            self._gait.receive_plan(plan)

    def _work(self) -> None:
        while self._attitudes:
            if self._waits_for_plans and self._reported is not None:
                if self._plan is None or self._plan.tick != self._reported:
                    return
                self._gait.receive_plan(self._plan)
            self._send_report()
            started, attitude = time.perf_counter(), self._attitudes.popleft()
            targets = self._gait.step(attitude)
            self._targets.publish(targets)
            self._unsent, self._reported = self._gait.report(attitude, targets), attitude.tick
            if (plan := self._plan) and plan.external and plan.tick == self._unsent.plan_tick:
                self._unsent.plan = plan
            if self._service.settings.lockstep:
                self._send_report()
            else:
                asyncio.get_running_loop().call_later(_HEAD_START, self._send_report)
            self._service.meter.ticked(attitude, started)

    def _send_report(self) -> None:
        if self._unsent is not None:
            self._reports.publish(self._unsent)
            self._unsent = None


async def serve(service: Service) -> None:
    process = _Process(service)
    service.bus.serve(topics.GAIT, process.handle)
    await service.ready()
    service.bus.subscribe(topics.PLAN, process.on_plan)
    service.bus.subscribe(topics.ATTITUDE, process.on_attitude)
    await service.stopped()
