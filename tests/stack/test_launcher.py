import contextlib
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from recording_support import fusedwalk
from stack_support import FUSEDWALK, Stack, clean_environment, free_port, wait_until

from fusedwalk import Bus, RefusedError


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_team_drives_and_plans_on_the_bus_and_a_killed_launcher_leaves_nothing(start_stack):
    stack = start_stack("--no-planner", token="secret-for-this-test")
    children = stack.services()
    assert len(children) == 5
    assert not [child for child in children if stack.token in " ".join(child.cmdline())]
    with Bus(state_dir=stack.state_dir, timeout=60) as bus:

        def source_is(source, answer):
            state = bus.state()
            with contextlib.suppress(RefusedError):  # A busy machine may have stopped the walk.
                answer(state)
            with contextlib.suppress(RefusedError):
                bus.walk(vx=0.05)
            return state.mode == "walking" and state.timing_source == source

        with pytest.raises(RefusedError) as refusal:
            bus.walk(vy=float("nan"))
        assert refusal.value.field == "vy"

        def plan(state):
            bus.plan(state, state.time_to_exchange)

        def time_step(state):
            bus.plan(state)
            bus.step_timing(state.step, state.time_to_exchange)

        wait_until(lambda: source_is("planner", plan), "our own plans")
        wait_until(lambda: source_is("external", time_step), "our step timing")
        wait_until(lambda: "planner" in bus.state().reason, "our silence to stop the robot")

    stack.process.kill()
    stack.process.wait()
    wait_until(lambda: all(map(has_ended, children)), "the services to end")
    assert not (stack.state_dir / "bus").exists()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("parameters.toml", "version = 1\n[gait]\nfrequncy = 2\n"),
        pytest.param("simulated/imu.toml", "mounting = [", marks=pytest.mark.slow),
    ],
)
def test_an_error_at_start_is_shown_once(tmp_path, name, text):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text)
    run = fusedwalk("up", "--port", free_port(), "--state-dir", tmp_path)
    (line,) = (run.stdout + run.stderr).splitlines()
    assert run.returncode == 1
    assert name in line
    assert [path for path in tmp_path.rglob("*") if not path.is_dir()] == [tmp_path / name]


def test_a_simulation_leaves_the_real_robots_latch_and_mounting_alone(start_stack, tmp_path):
    real = {"estop.toml": "version = 1\n", "imu.toml": "version = 1\nmounting = [0, 1, 0, 0]\n"}
    (tmp_path / "state").mkdir()
    for name, text in real.items():
        (tmp_path / "state" / name).write_text(text)
    stack = start_stack("--clock", "lockstep", "--no-planner")
    assert stack.wait_for_mode("standing", "estop", "fallen")["mode"] == "standing"
    stack.http.post("/v1/estop").raise_for_status()
    stack.wait_for_mode("estop")
    stack.http.post("/v1/enable").raise_for_status()
    stack.wait_for_state(lambda state: state["mode"] != "estop")
    stack.stop()
    assert {name: (stack.state_dir / name).read_text() for name in real} == real


@pytest.mark.slow
def test_a_service_that_is_paused_for_moments_while_it_starts_has_not_hung(tmp_path):
    stack = Stack(tmp_path, "--no-planner")

    def api():
        children = psutil.Process(stack.process.pid).children() if stack.process else []
        return next((child for child in children if "fusedwalk_api" in child.cmdline()), None)

    def pause():
        process = wait_until(api, "the api's process")
        for _ in range(3):
            process.suspend()
            time.sleep(0.2)
            process.resume()
            time.sleep(0.3)

    with ThreadPoolExecutor() as pool:
        paused = pool.submit(pause)
        with stack:
            paused.result()
            assert "hung" not in stack.output


def test_a_service_runs_alone_but_not_twice(tmp_path):
    where = ("--state-dir", str(tmp_path))
    command = [*FUSEDWALK, "service", "planner", *where]
    with subprocess.Popen(command, env=clean_environment()) as first:
        try:
            wait_until(lambda: fusedwalk("alive", "planner", *where).returncode == 0, "life")
            second = fusedwalk("service", "planner", *where)
        finally:
            first.terminate()
    assert first.returncode == 0
    assert second.returncode != 0
    assert "another planner" in second.stderr


def test_the_watchdog_ends_a_service_that_hangs(tmp_path):
    (tmp_path / "hanging.py").write_text(
        "import asyncio, time\n"
        "async def serve(service):\n"
        "    await service.ready()\n"
        "    await asyncio.sleep(0)\n"
        "    time.sleep(100)\n"
    )
    program = "from fusedwalk_common.service import main; main('gait', 'hanging')"
    command = [sys.executable, "-c", program, "--state-dir", ".", "--watchdog", "0.1"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert run.returncode < 0
    assert 'hanging.py", line 5' in run.stderr


def test_control_processes_import_no_library_of_the_front():
    services = ("actuators", "imu", "gait", "planner", "sim")
    program = f"import sys, {', '.join(f'fusedwalk_{name}.process' for name in services)}"
    program += "; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"typer", "rich", "pydantic", "scipy", "matplotlib", "fusedwalk"} & set(modules)
