"""A stack with every option, on a state folder of version 1, whose services are killed."""

import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from recording_support import fusedwalk, read_topics
from stack_support import Stack
from websockets.sync.client import connect

from fusedwalk import Client, RefusedError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched, to_nested

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1" / "parameters"
PAGE = "http://localhost:5173"


def restart(stack, service):
    old = stack.pid(service)
    os.kill(old, signal.SIGKILL)
    stack.wait(lambda: stack.pid(service) != old and stack.healthy(), f"a new {service}")


def test_a_latched_stop_outlasts_restarts_and_is_replayed(tmp_path):
    recording = tmp_path / "run.mcap"
    flags = ("--clock", "lockstep", "--wear", "field", "--allow-origin", PAGE)
    with (
        Stack(tmp_path, *flags, "--record", recording) as stack,
        Client(stack.url, timeout=90) as client,
    ):
        assert client.robot().wear == "field"
        assert client.wait_for("standing", 90).voltage < 14.8  # The worn robot's battery sags.
        stack.wait(lambda: client.health().services["recorder"].rate > 0, "the recorder's rate")
        address = f"ws://127.0.0.1:{stack.port}/v1/telemetry?rate=1"
        with connect(address, proxy=None, origin=PAGE) as websocket:
            websocket.send('{"type": "stop", "latch": true}')
            client.wait_for(lambda state: state.stop_latched, 90)
        for service in ("gait", "api"):
            restart(stack, service)
            client.wait_for("standing", 90)
            with pytest.raises(RefusedError, match="latched"):
                client.velocity()
        client.enable()
        assert not (stack.state_dir / "simulated" / "stop.toml").exists()
        client.velocity(0.1)
        client.wait_for("walking", 90)
        client.stop(latch=True)
    (reports,) = read_topics(recording, "state")
    first = [report for report in reports if report["sequence"] == 1]
    assert [report["commands"] for report in first] == [[], [{"type": "stop", "latch": True}]]
    assert json.loads(fusedwalk("replay", recording, "--json").stdout)["max_difference"] == 0.0
    assert "version = 1" in (stack.state_dir / "simulated" / "stop.toml").read_text()


def test_stored_parameters_reach_the_gait_and_the_user_is_told_of_new_defaults(tmp_path):
    state = shutil.copytree(FIXTURES / "igus" / "state", tmp_path / "state")
    gave = json.loads((FIXTURES / "values.json").read_text())["igus/state/profiles/grass.toml"]
    # These defaults are not the preset's, whichever those are.
    text = "version = 2\n[speed]\nmax_turn = 0.5\n[defaults.igus]\ngait.frequency = 2.125\n"
    (state / "parameters.toml").write_text(text)
    with Stack(tmp_path, "--clock", "lockstep") as stack, Client(stack.url, timeout=90) as client:
        assert client.state().nominal_frequency == 2.125
        assert "fusedwalk parameters upgrade" in stack.output
        upgraded = fusedwalk("parameters", "upgrade", "--url", stack.url).stdout
        assert "# was 2.125" in upgraded
        assert list(client.parameter_diff()) == ["speed.max_turn"]
        assert (state / "profiles" / "grass.toml.v1.bak").exists()
        assert client.load_profile("grass") == to_nested(patched(Parameters(), gave))
