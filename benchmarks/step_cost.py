"""The processor time of `Controller.step` in this checkout, against another checkout's.

Each walks its own simulated robot in a process of its own. They take turns of one simulated second,
so that all meet the same load from the rest of the machine.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

HERE = Path(__file__).resolve().parent.parent
_TURN = 100  # ticks
_WARM_UP = 6  # turns, in which the robot stands up and sets off


def walk(robot: str, speed: float) -> None:
    """For each line of input, walk one turn and print the mean cost of a step (µs)."""
    from fusedwalk import Controller, Simulator

    controller, simulator, clock = Controller(robot), Simulator(robot), time.process_time_ns
    controller.walk(vx=speed)
    for turn, _ in enumerate(sys.stdin):
        spent = 0
        for _ in range(_TURN):
            read = simulator.read()
            first, began = clock(), clock()
            goals = controller.step(*read)
            spent += clock() - began - (began - first)  # Reading the clock takes time too.
            simulator.step(goals, controller.torque)
        if turn >= _WARM_UP and controller.state.mode != "walking":
            sys.exit(f"the robot is {controller.state.mode}; try a lower --speed")
        print(spent / _TURN / 1000.0, flush=True)


def checkout_environment(checkout: Path, interpret: bool) -> dict[str, str]:
    folders = [checkout, checkout / "common", *sorted((checkout / "services").iterdir())]
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, folders)),
        "FUSEDWALK_INTERPRET": str(int(interpret)),
        "OPENBLAS_NUM_THREADS": "1",
    }


def measure(other: Path, robot: str, speed: float, seconds: int) -> dict[str, float]:
    ours = checkout_environment(HERE, interpret=False)
    subprocess.run([sys.executable, HERE / "build_cores.py"], env=ours, stdout=2, check=True)
    check = "from fusedwalk_common.compiled import *; raise SystemExit(why_interpreted())"
    if subprocess.run([sys.executable, "-P", "-c", check], env=ours, check=False).returncode:
        sys.exit(1)
    environments = {
        "compiled": ours,
        "interpreted": checkout_environment(HERE, interpret=True),
        "other": checkout_environment(other, interpret=False),
    }
    command = [sys.executable, __file__, "--walk", "--robot", robot, "--speed", str(speed), "."]
    costs = dict.fromkeys(environments, 0.0)
    with ExitStack() as stack:
        walkers = {
            name: stack.enter_context(
                subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            for name, env in environments.items()
        }
        for turn in range(_WARM_UP + seconds):
            for name, walker in walkers.items():
                walker.stdin.write(b"\n")
                walker.stdin.flush()
                if not (answer := walker.stdout.readline()):
                    sys.exit(f"the {name} walk ended early")
                if turn >= _WARM_UP:
                    costs[name] += float(answer) / seconds
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "other", type=Path, help="a checkout, as from `git worktree add DIR COMMIT`"
    )
    parser.add_argument("--robot", default="igus", help="a preset's name or a robot folder")
    parser.add_argument("--speed", type=float, default=0.15, help="m/s")
    parser.add_argument("--seconds", type=int, default=60, help="of walking that is timed")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--walk", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.walk:
        walk(arguments.robot, arguments.speed)
        return
    if not (arguments.other / "services").is_dir():
        parser.error(f"{arguments.other} is not a checkout of fusedwalk")
    if arguments.seconds < 1:
        parser.error("--seconds must be at least 1")
    costs = measure(arguments.other.resolve(), arguments.robot, arguments.speed, arguments.seconds)
    if arguments.json:
        print(json.dumps({"step_us": costs}))
        return
    for name, cost in costs.items():
        print(f"{name:12}{cost:7.1f} µs a step, {cost / costs['other']:.2f} of the other's")


if __name__ == "__main__":
    main()
