"""The imu service: an attitude for each read."""

import time
from typing import Any

from fusedwalk_common.bus import topics
from fusedwalk_common.commands import ImuCommand
from fusedwalk_common.messages import Sensors
from fusedwalk_common.service import Service
from fusedwalk_imu import calibration
from fusedwalk_imu.core import Imu

_LONGEST_JOURNAL = 100  # Without ticks, nothing would ever empty it.


async def serve(service: Service) -> None:
    attitudes = service.bus.publisher(topics.ATTITUDE)
    path = service.settings.calibration_path
    rate, body = service.settings.rate, service.robot.body
    imu = Imu(service.load_parameters(), rate, calibration.load(path), body)
    accepted: list[ImuCommand] = []

    def on_sensors(sensors: Sensors) -> None:
        started = time.perf_counter()
        attitude = imu.step(sensors)
        attitude.commands = accepted.copy()
        accepted.clear()
        attitudes.publish(attitude)
        service.meter.ticked(sensors, started)

    def handle(command: ImuCommand) -> dict[str, Any]:
        before = imu.calibration
        answer = imu.handle(command)
        if len(accepted) < _LONGEST_JOURNAL:
            accepted.append(command)
        if (after := imu.calibration) != before:
            service.in_background(lambda: calibration.save(path, after))
        return answer

    service.bus.serve(topics.IMU, handle)
    await service.ready()
    service.bus.subscribe(topics.SENSORS, on_sensors)
    await service.stopped()
