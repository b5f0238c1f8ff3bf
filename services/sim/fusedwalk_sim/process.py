"""The sim service: the simulated robot, on the bus."""

import time
from collections import deque

from fusedwalk_common.bus import topics
from fusedwalk_common.commands import SimCommand
from fusedwalk_common.messages import Goals, World
from fusedwalk_common.pacing import Pacer
from fusedwalk_common.service import Service
from fusedwalk_sim import wear
from fusedwalk_sim.simulation import Simulation


class _Robot:
    def __init__(self, service: Service) -> None:
        settings = service.settings
        self._readings = service.bus.publisher(topics.READINGS)
        self._world = service.bus.publisher(topics.WORLD)
        variation = wear.named(settings.wear, service.robot, settings.seed)
        self.simulation = Simulation(service.robot, settings.seed, variation, settings.rate)
        if not settings.lockstep:
            self.simulation.prepare_ball()
        self._meter = service.meter
        self._lockstep = settings.lockstep
        self._goals: Goals | None = None
        self._read_at: float | None = None  # While the last read is unanswered.
        self._answered = False
        self._commands: deque[SimCommand] = deque(maxlen=100)  # For the recording.

    def read(self, started: float) -> None:
        simulation = self.simulation
        world = World(tick=simulation.tick, t=simulation.t, truth=simulation.truth())
        world.commands = list(self._commands)
        self._commands.clear()
        self._world.publish(world)
        readings = simulation.read()
        self._read_at = time.perf_counter()
        self._readings.publish(readings)
        self._meter.ticked(readings, started)

    def write(self, goals: Goals) -> None:
        answers = goals.tick == self.simulation.tick
        if answers and self._read_at is not None:
            self._meter.latencies.append(time.perf_counter() - self._read_at)
            self._read_at, self._answered = None, True
        if answers or not self._lockstep:
            self._goals = goals
        if answers and self._lockstep:
            self._advance()

    def handle(self, command: SimCommand) -> dict[str, int]:
        """Answers with the first tick whose read can show the command."""
        self.simulation.handle(command)
        self._commands.append(command)
        return {"tick": self.simulation.tick + 1}

    def _advance(self) -> None:
        started = time.perf_counter()
        goals, self._goals = self._goals, None
        if goals is None:
            self.simulation.step(None, None)
        else:
            self.simulation.step(goals.positions, goals.torque)
        self.read(started)

    async def run_by_itself(self) -> None:
        """Like a robot, it waits for no one. After a stall it goes on, and does not catch up."""
        pacer = Pacer(self.simulation.period)
        while True:
            skipped = await pacer.wait()
            if self._answered:  # Until the first goals, the stack is still starting.
                self._meter.missed += skipped + (self._read_at is not None)
            self._advance()


async def serve(service: Service) -> None:
    robot = _Robot(service)
    service.bus.serve(topics.SIM, robot.handle)
    await service.ready()
    robot.read(time.perf_counter())
    service.bus.subscribe(topics.GOALS, robot.write)
    if not service.settings.lockstep:
        service.spawn(robot.run_by_itself())
    await service.stopped()
