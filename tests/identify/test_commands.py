"""Each command against real processes."""

import json
import subprocess

import pytest
from stack_support import FUSEDWALK, Stack, clean_environment

from fusedwalk import Client
from fusedwalk_common.parameters import Parameters, tree

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("identify"), "--clock", "lockstep", "--no-planner") as stack:
        yield stack


@pytest.fixture
def client(stack):
    with Client(stack.url) as client:
        client.reset_parameters()
        client.reset()
        client.sleep(0.5)
        client.wait_for("standing", timeout=90)
        yield client


def start(stack, *arguments):
    command = [*FUSEDWALK, "identify", *arguments, "--url", stack.url, "--json"]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, env=clean_environment(), cwd=stack.folder, text=True, **pipes)


def identify(stack, name, *arguments):
    process = start(stack, name, "--apply", *arguments)
    out, errors = process.communicate(timeout=600)
    assert out, errors
    result = json.loads(out)
    assert (process.returncode == 0) == result["applied"] == (not result["objections"])
    assert (stack.folder / f"identify-{name}.png").read_bytes().startswith(b"\x89PNG")
    assert stack.state()["mode"] == "standing"
    return result


def values(client):
    return tree.flatten(tree.patched(Parameters(), client.parameters()))


def test_cycle(stack, client):
    client.set_parameters({"feedback.lateral.cycle.cosine": 0.08})
    before = values(client)
    result = identify(stack, "cycle", "--speed", "0")
    assert values(client) == before | result["patch"]
    lateral = result["deviation_rms"]["lateral"]
    assert lateral["after"] < 0.7 * lateral["before"]


def test_servos(stack, client):
    tuned = values(client)["feed_forward.speed_gain"]
    client.set_parameters({"feed_forward.speed_gain": 0.5 * tuned})
    before = values(client)
    result = identify(stack, "servos", "--rounds", "2")
    assert values(client) == before | result["patch"]
    assert result["patch"]["feed_forward.speed_gain"] == pytest.approx(tuned, rel=0.1)
    assert result["delay"] == pytest.approx(0.01, abs=0.005)


def test_lqr_applies_nothing_from_an_excitation_that_drowns_in_noise(stack, client):
    # The amplitude is a share of the actions' range. Of the preset's, 0.005 is twice the noise.
    client.set_parameters({"limits.com": 0.001})
    before = values(client)
    result = identify(stack, "lqr", "--seconds", "6", "--amplitude", "0.005")
    assert "fails cross-validation" in result["objections"][0]
    assert len(result["poles"]) == 2
    assert values(client) == before


def test_an_interruption_stops_the_robot_and_gives_the_parameters_back(stack, client):
    process = start(stack, "lqr", "--seconds", "120")
    stack.wait_for_state(lambda state: state["feedback"]["sagittal"]["excitation"])
    process.terminate()
    assert "Traceback" not in process.communicate(timeout=90)[1]
    assert (client.state().mode, client.parameter_diff()) == ("standing", {})


def test_the_exercise_is_refused_when_nothing_records_it(stack, client):
    command = [*FUSEDWALK, "robot", "exercise", "--url", stack.url]
    done = subprocess.run(command, env=clean_environment(), capture_output=True, text=True)
    assert (done.returncode, "--record" in done.stderr) == (1, True)
    assert client.state().mode == "standing"
