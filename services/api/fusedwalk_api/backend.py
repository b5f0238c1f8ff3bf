"""Everything that the routes work with."""

import asyncio
import logging
import sys

import msgspec

from fusedwalk_api.black_box import BlackBox
from fusedwalk_api.clock import RobotClock
from fusedwalk_api.commander import Commander
from fusedwalk_api.observer import Observer
from fusedwalk_api.shapes import Geometry, JointInfo, RobotInfo
from fusedwalk_api.store import Store
from fusedwalk_api.telemetry import Broadcast
from fusedwalk_api.tuning import Tuning
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.motions.library import MotionInfo, read_library
from fusedwalk_common.service import Service


class Backend:
    def __init__(self, service: Service) -> None:
        self._robot, self._settings = service.robot, service.settings
        self.store = Store(self._settings.parameters_path, self._robot)
        for news in self.store.migrate():
            logging.getLogger(__name__).warning("%s", news)
        self.observer = Observer(service)
        self.clock = RobotClock(self._settings.lockstep)
        self.observer.on_report.append(self.clock.take)
        self.commander = Commander(service.bus, self.observer, self._settings)
        self.tuning = Tuning(service.bus, self.observer, self.store)
        self.broadcast = Broadcast(self._settings.rate)
        self.observer.on_state.append(self.broadcast.offer)
        self.black_box = BlackBox(service, self.observer.tape)
        self.observer.on_state.append(self.black_box.watch)
        self._library = read_library(self._robot)  # At start, as the actuators do.
        self._measured: tuple[Geometry, str] | None = None
        self._measuring = asyncio.Lock()
        service.spawn(self.observer.keep_watching())
        service.spawn(self.tuning.keep_in_force())

    def robot(self) -> RobotInfo:
        robot, settings = self._robot, self._settings
        joints = [
            JointInfo(name, joint.role, joint.servo, joint.lower, joint.upper)
            for name, joint in zip(robot.joint_names, robot.joints, strict=True)
        ]
        simulated = not settings.device
        return RobotInfo(
            robot.name,
            simulated,
            settings.clock,
            settings.rate,
            robot.voltage,
            joints,
            settings.wear,
        )

    async def motions(self) -> list[MotionInfo]:
        return self._library.unless_it_cannot_sit((await self._measure())[1]).listing()

    async def geometry(self) -> Geometry:
        return (await self._measure())[0]

    async def _measure(self) -> tuple[Geometry, str]:
        async with self._measuring:
            if self._measured is None:
                child = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-m", "fusedwalk_api.geometry", self._robot.folder),
                    stdin=asyncio.subprocess.DEVNULL,
                    stdout=asyncio.subprocess.PIPE,
                    stderr=asyncio.subprocess.PIPE,
                )
                output, errors = await child.communicate()
                if child.returncode:
                    cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
                    raise FusedwalkError(f"cannot read the robot's model: {cause}")
                self._measured = msgspec.json.decode(output, type=tuple[Geometry, str])
            return self._measured
