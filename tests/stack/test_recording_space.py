"""The recorder leaves the disk some room. The disk's figures are made up, and all else is real."""

import asyncio
import shutil
from types import SimpleNamespace

import pytest
from mcap import records
from viewer_rules import check_recording

from fusedwalk import FusedwalkError
from fusedwalk._runtime.recording import process, space
from fusedwalk._runtime.recording.reader import whole_records
from fusedwalk_common.bus import topics
from fusedwalk_common.messages import Goals
from fusedwalk_common.service import Service
from fusedwalk_common.settings import Settings


@pytest.fixture
def disk(monkeypatch):
    disk = SimpleNamespace(total=32e9, free=10e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    return disk


def recorder(folder):
    settings = Settings(state_dir=str(folder), record=str(folder / "run.mcap"))
    return Service("recorder", settings)


async def record(service):
    try:
        await process.serve(service)
    finally:
        service.bus.close()


def test_it_ends_with_a_whole_file_before_the_disk_fills(tmp_path, disk, monkeypatch, caplog):
    monkeypatch.setattr(process, "_SYNC_PERIOD", 0.02)
    path = tmp_path / "run.mcap"

    def has_goals():
        with path.open("rb") as file:
            found = (r for r in whole_records(file) if isinstance(r, records.Message))
            return any(b'"torque":true' in message.data for message in found)

    async def scene():
        service = recorder(tmp_path)
        beats = service.bus.subscribe(topics.HEARTBEATS["recorder"])
        goals = service.bus.publisher(topics.GOALS)
        task = asyncio.create_task(record(service))

        async def publish_until(condition):
            while not condition():
                assert not task.done()
                goals.publish(Goals(tick=1, t=0.0, positions=[0.0], torque=True))
                await asyncio.sleep(0.01)

        await publish_until(beats.newest)
        await publish_until(has_goals)
        disk.free = 99e6
        await publish_until(lambda: "the disk is nearly full" in caplog.text)
        assert "goals" in check_recording(path)
        finished = path.read_bytes()
        for _ in range(3):  # It lives on, so that the stack stays ready.
            await publish_until(beats.newest)
        service.stopping.set()
        await task
        assert path.read_bytes() == finished

    asyncio.run(asyncio.wait_for(scene(), 90))


def test_it_does_not_begin_on_a_full_disk(tmp_path, disk):
    async def start():
        await record(recorder(tmp_path))

    disk.free = 50e6
    with pytest.raises(FusedwalkError, match="nearly full"):
        asyncio.run(start())
    assert not (tmp_path / "run.mcap").exists()


def test_a_small_disk_keeps_a_tenth_of_itself(tmp_path, disk):
    disk.total, disk.free = 64e6, 8e6
    assert not space.must_end(tmp_path / "run.mcap")
    disk.free = 6e6
    assert space.must_end(tmp_path / "run.mcap")


def test_the_greeting_tells_how_long_the_disk_will_last(tmp_path, disk):
    hourly = 2 * space.MEGABYTES_AN_HOUR
    disk.free = 100e6 + 5 * hourly * 1e6
    expected = f"about {hourly} MB for an hour of walking; the disk has room for 5 hours"
    assert space.outlook(tmp_path / "run.mcap", rate=200) == expected
