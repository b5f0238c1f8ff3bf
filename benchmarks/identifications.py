"""How often each `fusedwalk identify` passes its own checks, and whether it ever fells the robot.

    python benchmarks/identifications.py lqr --runs 30
    python benchmarks/identifications.py servos --runs 5 --body delay_40 soft trunk_back

It runs the command's method with its default options, on the igus preset in this process.
"""

import argparse
import sys
from pathlib import Path

from fusedwalk._tuning.identify import cycle, lqr, servos
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters.tree import flatten
from fusedwalk_common.robot import load_robot
from fusedwalk_sim import wear

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from identify.simulated import Simulated

IGUS = load_robot("igus")
METHODS = {
    "cycle": lambda subject: cycle.identify(subject, 0.1, 3),
    "lqr": lambda subject: lqr.identify(subject, "sagittal", 0.1, 15.0, 0.1),
    "servos": lambda subject: servos.identify(subject, IGUS, 0.1, 3),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("method", choices=METHODS)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=100, help="of the first run")
    parser.add_argument(
        "--body", nargs="+", choices=wear.BODIES, help="the worn robot's differences"
    )
    parser.add_argument("--planner", action=argparse.BooleanOptionalAction, default=True)
    options = parser.parse_args()
    passed = changed = falls = 0
    for seed in range(options.seed, options.seed + options.runs):
        changes = {key: x for name in options.body or () for key, x in wear.BODIES[name].items()}
        body = wear.worn(IGUS, seed, **changes) if options.body else None
        subject = Simulated(seed=seed, planner=options.planner, body=body)
        old = flatten(subject.parameters())
        try:
            result = METHODS[options.method](subject)
            new = {k: v for k, v in result.patch.items() if v != old[k]}
            passed += not result.objections
            changed += bool(new) and not result.objections
            said = "; ".join(result.objections) or " ".join(f"{k} {v:.3g}" for k, v in new.items())
        except FusedwalkError as error:
            said = str(error)
        falls += subject.trial.fallen
        print(seed, said or "nothing to change", flush=True)
    print(f"Of {options.runs} runs, {passed} passed ({changed} with new values), and {falls} fell.")


if __name__ == "__main__":
    main()
