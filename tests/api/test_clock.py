"""From a client's clock to the robot's, over a scripted network."""

import asyncio
from types import SimpleNamespace

import pytest

from fusedwalk import RefusedError
from fusedwalk._runtime.client import clock as client_side
from fusedwalk_api import clock as api_side
from fusedwalk_api.shapes import Clock


class Network:
    """The robot's clock is `ahead` of ours. Each request takes the next times, there and back."""

    def __init__(self, monkeypatch, *trips):
        self.now, self.ahead, self.trips, self.realtime = 500.0, -480.0, list(trips), True
        for module in (client_side, api_side):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.clock = client_side.ClockOffset(self)

    async def request(self, *_):
        there, back = self.trips.pop(0)
        self.now += there + back
        return Clock(self.now - back + self.ahead, self.realtime)

    def robot_time(self, at=None):
        return asyncio.run(self.clock.robot_time(at))


def test_the_quickest_trip_counts_and_is_used_again(monkeypatch):
    network = Network(monkeypatch, (0.08, 0.002), (0.002, 0.002), (0.002, 0.05), (0.03, 0.01))
    assert network.robot_time(499.0) == pytest.approx(19.0)
    assert network.robot_time() == pytest.approx(network.now - 480.0)  # With no further trip.


def test_a_restarted_robot_is_noticed_though_the_link_has_become_slower(monkeypatch):
    network = Network(monkeypatch, *[(0.001, 0.001)] * 4, *[(0.01, 0.01)] * 4)
    network.robot_time()
    network.now, network.ahead = 503.0, -502.0
    assert network.robot_time(503.0) == pytest.approx(1.0)


def test_lockstep_gives_the_last_tick_and_a_reading_of_the_wrong_clock_is_refused(monkeypatch):
    network = Network(monkeypatch, (0.0, 0.0))
    network.realtime = False
    assert network.robot_time(490.0) == 20.0
    for wrong in (1.8e9, float("nan")):
        with pytest.raises(RefusedError, match="monotonic"):
            network.robot_time(wrong)


def test_the_api_goes_by_its_promptest_state_and_refuses_without_a_fresh_one(monkeypatch):
    network, clock = Network(monkeypatch), api_side.RobotClock(lockstep=False)
    for tick, late in enumerate((0.008, 0.002, 0.009, 0.03)):
        network.now = 500.0 + 0.01 * tick + late
        clock.take(SimpleNamespace(t=20.0 + 0.01 * tick))
    assert clock.read().t == pytest.approx(network.now - 480.0 - 0.002)
    network.now += 1.0
    with pytest.raises(RefusedError, match="no state"):
        clock.read()
