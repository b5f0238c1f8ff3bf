"""`fusedwalk tune` and the walking benchmarks, as real commands."""

import dataclasses
import json
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time

import pytest

from fusedwalk._measuring.walk.workers import serial
from fusedwalk._tuning import session
from fusedwalk._tuning.cluster import cluster_pool
from fusedwalk._tuning.search import Search, Task
from fusedwalk._tuning.start import first_guess
from fusedwalk_common.model import model_text
from fusedwalk_common.parameters import storage
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import PRESETS, load_robot

COMMAND = [sys.executable, "-m", "fusedwalk"]
IGUS = load_robot("igus")


def fusedwalk(*arguments, cwd):
    return subprocess.run(
        [*COMMAND, *arguments], cwd=cwd, capture_output=True, text=True, timeout=900
    )


def small_search(robot):
    base = storage.robot_defaults(IGUS)
    return Search(robot, Task(base, ("gait",), (1.0, 1.0), seed=1, planner=False))


@pytest.mark.parametrize(
    ("arguments", "way_out"),
    [
        (("tune", "--minutes", "nan"), "15 is a good start"),
        (("tune", "--robot", "missing"), "give a preset"),
        (("tune", "--plan-with", "no_such_module:plan"), "check the name"),
        (("tune", "--open-loop", "--plan-with", "a:b"), "drop it or --plan-with"),
        (("bench", "push", "--vary", "weight=2"), "choose from mass"),
        (("bench", "terrain", "--wear", "feild"), "did you mean 'field'"),
        (("bench", "paper", "--only", "timming"), "did you mean 'timing'"),
    ],
)
def test_bad_options_get_one_line(tmp_path, arguments, way_out):
    done = fusedwalk(*arguments, cwd=tmp_path)
    assert done.returncode == 1
    assert way_out in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_tuning_resumes_after_ctrl_c_and_mends_an_invalid_gait(tmp_path):
    folder = shutil.copytree(PRESETS / "igus", tmp_path / "robot")
    path = folder / "parameters.toml"
    storage.save(path, patched(storage.robot_defaults(IGUS), {"gait.lift": 0.0}), None)
    path.write_text(shuffle := "# Mine.\n" + path.read_text())
    arguments = ["tune", "--robot", "robot", "--json", "--minutes"]
    with subprocess.Popen(
        [*COMMAND, *arguments, "60", "--no-motions"], cwd=tmp_path, stderr=subprocess.PIPE
    ) as first:
        while not (folder / "tuning-progress.json").exists():
            assert first.poll() is None
            time.sleep(0.2)
        first.send_signal(signal.SIGINT)
        said = first.communicate(timeout=120)[1].decode()
    assert (first.returncode, path.read_text()) == (130, shuffle)
    assert "Traceback" not in said

    result = json.loads(fusedwalk(*arguments, "0.01", cwd=tmp_path).stdout)
    assert (result["resumed"], result["replaced"]) == (True, True)
    assert result["generations"] >= 2
    assert (result["before"]["valid"], result["after"]["valid"]) == (False, True)
    assert result["after"]["speeds"]["forward"] > 0.3
    assert path.read_text().startswith("# Mine.\n")
    assert path.read_text().endswith(f"fusedwalk tune --generations {result['generations']}\n")
    assert (folder / "parameters.toml.bak").read_text() == shuffle
    assert not (folder / "tuning-progress.json").exists()
    assert (folder / "tuning.png").stat().st_size > 5000


@pytest.mark.slow
def test_a_worse_result_never_replaces_the_tuning(tmp_path, monkeypatch):
    robot = load_robot(shutil.copytree(PRESETS / "igus", tmp_path / "robot"))
    text, weak = robot.parameters_path.read_text(), {"feedback.enabled": False}
    monkeypatch.setattr(Search, "result", lambda search: patched(search.task.base, weak))
    monkeypatch.setattr(session, "fit_odometry", lambda setup, run: setup)
    found = session.tune(robot, session.Options(0.01, motions=False), serial, 1, print)
    assert (found.replaced, robot.parameters_path.read_text()) == (False, text)
    assert found.after.j50 < found.before.j50
    assert found.before.takes_slow_steps is True
    assert session.rejected_path(robot.parameters_path).exists()


@pytest.mark.slow
def test_the_recorded_command_gives_the_same_file_with_any_workers_and_for_any_planner(tmp_path):
    """The planner is a team's own, whose slow steps leave a mark that the bundled one would not."""
    (tmp_path / "mine.py").write_text(
        "import pathlib\n"
        "def plan(state):\n"
        "    if state.step == 3 and state.time_since_exchange < 0.02:\n"
        "        pathlib.Path('asked').touch()\n"
        "    return {'time_to_step': max(0.0, 0.35 - state.time_since_exchange)}\n"
    )
    options = ("--from-scratch", "--plan-with", "mine:plan", "--seed", "7", "--minutes", "0.01")
    assert fusedwalk("tune", *options, "-o", "first", cwd=tmp_path).returncode == 0
    first = (tmp_path / "first" / "parameters.toml").read_text()
    recorded = shlex.split(first.splitlines()[-1].removeprefix("# Tuned by: fusedwalk "))
    assert recorded[:4] == ["tune", "--from-scratch", "--generations", "1"]
    again = ("--workers", "1", "--minutes", "0.01", "-o", "second")
    assert fusedwalk(*recorded, *again, cwd=tmp_path).returncode == 0
    assert (tmp_path / "second" / "parameters.toml").read_text() == first
    assert (tmp_path / "asked").exists()
    tuned, guess = storage.robot_defaults(load_robot(tmp_path / "first")), first_guess(IGUS)
    assert tuned.feedback.with_planner == guess.feedback.with_planner
    assert tuned.planner == guess.planner
    assert tuned.feedback.sagittal.arm != guess.feedback.sagittal.arm


@pytest.mark.slow
def test_a_cluster_finds_the_same_and_carries_on_when_a_worker_is_lost(tmp_path):

    dask = [sys.executable, "-m", "dask"]
    options = ["--scheduler-file", str(tmp_path / "scheduler.json"), "--host", "127.0.0.1"]
    options += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", *options, "--no-nanny", "--nthreads", "1"]
    commands = ([*dask, "scheduler", *options, "--port", "0"], worker, worker)
    processes = [subprocess.Popen(c, cwd=tmp_path, stderr=subprocess.DEVNULL) for c in commands]
    try:
        file, deadline = tmp_path / "scheduler.json", time.monotonic() + 60.0
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.2)
        # Workers on other machines do not have the robot's folder.
        robot = dataclasses.replace(IGUS, folder=tmp_path / "gone", model_text=model_text(IGUS))
        remote, local = small_search(robot), small_search(robot)
        with cluster_pool(json.loads(file.read_text())["address"]) as (run, _):
            remote.step(run)
            threading.Timer(0.5, processes[1].kill).start()
            remote.step(run)
        assert processes[1].wait(timeout=10) == -signal.SIGKILL
    finally:
        for process in processes:
            process.kill()
            process.wait()
    local.step(serial)
    local.step(serial)
    assert remote.progress == local.progress
    assert local.result() != local.task.base


@pytest.mark.slow
def test_the_benchmarks_give_figures_and_pictures(tmp_path):
    def bench(*arguments):
        return json.loads(fusedwalk("bench", *arguments, "--json", cwd=tmp_path).stdout)

    push = bench("push", "--pushes", "8")
    assert push["j50"] > 6.8
    assert push["gait"]["valid"]
    speed = bench("speed", "--runs", "1", "--endurance", "0.5")
    assert speed["forward"]["true"] > 0.73
    assert speed["random_commands"]["falls"] == 0
    assert speed["on_the_spot_60_s"]["worst_m"] < 0.2
    paper = bench("paper", "--effort", "0.05")
    assert paper["floor_step"]["successes_with"] == 1
    assert paper["integral"]["share_left"] < 0.4
    pictures = {path.name for path in (tmp_path / "results").iterdir()}
    assert pictures == {"push.png", "speed.png", "mechanisms.png", "feedback.png"}
