"""Simulated seconds for each processor second of the tuner's search, against another checkout's.

Each searches from its own igus preset, in a process of its own. They take turns, so that both meet
the same load from the rest of the machine.
"""

import argparse
import inspect
import json
import subprocess
import sys
import time
from pathlib import Path

from step_cost import HERE, checkout_environment


def serial(function, jobs, title=""):
    return [function(*job) for job in jobs]


def search() -> None:
    """For each line of input, run a generation, and print its simulated and processor seconds."""
    from fusedwalk._tuning import session
    from fusedwalk_common.parameters.storage import robot_defaults
    from fusedwalk_common.robot import load_robot

    robot = load_robot("igus")
    task = session._task(robot, robot_defaults(robot), session.Options())
    searcher = session.Search(robot, task, 4)
    done = [0.5] * ("done" in inspect.signature(searcher.step).parameters)
    for _ in sys.stdin:
        simulated, began = searcher.simulated, time.process_time()
        searcher.step(serial, *done)
        print(searcher.simulated - simulated, time.process_time() - began, flush=True)


def measure(other: Path, turns: int) -> dict[str, float]:
    subprocess.run([sys.executable, HERE / "build_cores.py"], stdout=2, check=True)
    command, pipes = [sys.executable, __file__, "--search", "."], subprocess.PIPE
    ours, theirs = (checkout_environment(each, interpret=False) for each in (HERE, other))
    with (
        subprocess.Popen(command, env=ours, stdin=pipes, stdout=pipes) as this,
        subprocess.Popen(command, env=theirs, stdin=pipes, stdout=pipes) as that,
    ):
        sums = {"this": [0.0, 0.0], "other": [0.0, 0.0]}
        for turn in range(turns):
            print(f"Turn {turn + 1} of {turns}", file=sys.stderr)
            for name, process in (("this", this), ("other", that)):
                process.stdin.write(b"\n")
                process.stdin.flush()
                if not (answer := process.stdout.readline().split()):
                    sys.exit(f"the search of {name} checkout ended early")
                sums[name] = [
                    sum(pair) for pair in zip(sums[name], map(float, answer), strict=True)
                ]
    speeds = {name: simulated / spent for name, (simulated, spent) in sums.items()}
    return speeds | {"ratio": speeds["this"] / speeds["other"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout, as from `git worktree add`")
    parser.add_argument("--turns", type=int, default=4, help="generations of each")
    parser.add_argument("--search", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.search:
        search()
    elif not (arguments.other / "services").is_dir():
        parser.error(f"{arguments.other} is not a checkout of fusedwalk")
    elif arguments.turns < 1:
        parser.error("--turns must be at least 1")
    else:
        print(json.dumps(measure(arguments.other.resolve(), arguments.turns), indent=1))


if __name__ == "__main__":
    main()
