"""`fusedwalk tune` and the walking benchmarks, as real commands."""

import dataclasses
import json
import shutil
import signal
import subprocess
import sys
import threading
import time

import pytest

from fusedwalk._measuring.walk.course import falls_without_the_gait
from fusedwalk._measuring.walk.speed import true_velocity
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import serial
from fusedwalk._tuning.calibration import calibrated
from fusedwalk._tuning.cluster import cluster_pool
from fusedwalk._tuning.comparison import compare
from fusedwalk._tuning.search import Search, Task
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
    return Search(robot, Task(base, ("gait",), (1.0, 1.0), seed=1, planner=False), 4)


@pytest.mark.parametrize(
    ("arguments", "way_out"),
    [
        (("tune", "--minutes", "nan"), "15 is a good start"),
        (("tune", "--robot", "missing"), "give a preset"),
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
    storage.save(path, patched(storage.robot_defaults(IGUS), {"gait.lift": 0.02}), None)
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
def test_a_worse_result_never_replaces_the_tuning():
    # Slow enough for worn robots to stop from, or the tuning would be mended in any case.
    good = patched(storage.robot_defaults(IGUS), {"speed.max_forward": 0.35})
    search = small_search(IGUS)
    search.result = lambda: patched(good, {"planner.enabled": False, "feedback.actions.arm": False})
    found = compare(search, Setup(IGUS, good), 0.25, serial, print)
    assert not found.better
    assert found.after.j50 < found.before.j50
    assert found.before.takes_slow_steps is True


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "least", "most"), [(0.3, 0.37, 0.38), (1.1, 0.75, 0.9)])
def test_calibration_moves_the_forward_limit_towards_what_the_robot_can_do(limit, least, most):
    setup = Setup(IGUS, storage.robot_defaults(IGUS)).changed({"speed.max_forward": limit})
    found = calibrated(setup, [], serial)
    command = found.parameters.speed.max_forward
    assert least < command < most
    assert true_velocity(found, 1, (command, 0.0, 0.0), 4.0)[0] == pytest.approx(command, rel=0.12)
    assert falls_without_the_gait(found, 1, 6) <= 1
    unbraced = found.changed({"speed.max_forward": 0.78, "bracing.split": 0.0})
    assert falls_without_the_gait(unbraced, 1, 6) >= 2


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
            remote.step(run, 0.0)
            threading.Timer(0.5, processes[1].kill).start()
            remote.step(run, 0.0)
        assert processes[1].wait(timeout=10) == -signal.SIGKILL
    finally:
        for process in processes:
            process.kill()
            process.wait()
    local.step(serial, 0.0)
    local.step(serial, 0.0)
    assert remote.progress == local.progress
    assert any(local.progress.centre)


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
