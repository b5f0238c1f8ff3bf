"""The planner service: a plan for each state."""

import time

from fusedwalk_common.bus import topics
from fusedwalk_common.messages import Report
from fusedwalk_common.service import Service
from fusedwalk_planner.choice import make_planner


async def serve(service: Service) -> None:
    plans, settings = service.bus.publisher(topics.PLAN), service.settings
    planner = make_planner(settings.plan_with or True, service.load_parameters(), settings.rate)
    assert planner is not None

    def on_report(report: Report) -> None:
        started = time.perf_counter()
        if settings.plan_with:  # A slow function skips states, rather than fall behind for good.
            report = reports.newest() or report
        plans.publish(planner.step(report))
        service.meter.ticked(report, started)

    await service.ready()
    reports = service.bus.subscribe(topics.STATE, on_report)
    await service.stopped()
