"""A step planner of your own: python examples/minimal_planner.py [SECONDS]

It puts the swing foot further the way the trunk is falling. Start the stack with --no-planner to
see it alone, drive from the dashboard, and push the robot.

The function `plan` is the same planner without a process of its own:

    fusedwalk bench push --plan-with examples.minimal_planner:plan
"""

import asyncio
import sys
from math import copysign, inf, pi

from fusedwalk import AsyncClient, RefusedError, State

PER_TILT = 0.4  # m of step for each rad of deviation
PER_RATE = 0.05  # m for each rad/s
DEADBAND = 0.035  # m. Answering every small sway would keep the trunk rocking.


def correction(tilt: float, rate: float) -> float:
    wanted = PER_TILT * tilt + PER_RATE * rate
    return copysign(max(0.0, abs(wanted) - DEADBAND), wanted)


def foothold(state: State) -> dict[str, float]:
    """Where the swing sole should land, seen from the support sole."""
    pitch, roll, nominal = state.feedback.sagittal, state.feedback.lateral, state.nominal_step
    ahead = correction(pitch.deviation, pitch.rate)
    left = -correction(roll.deviation, roll.rate)  # Positive roll tips to the right.
    outward = max(left, 0.0) if state.support_foot == "right" else min(left, 0.0)
    return {"x": nominal.x + ahead, "y": nominal.y + outward, "yaw": nominal.yaw}


def time_to_step(state: State) -> float:
    """A plan replaces the timing feedback, so keep what that asks for."""
    frequency = max(0.5, state.nominal_frequency + state.feedback.timing)
    left_of_step = 1.0 - state.phase % pi / pi
    return left_of_step / frequency


def plan(state: State) -> dict[str, object]:
    """For `--plan-with` and `Controller(planner=plan)`, which call it on every tick of a walk."""
    return {"time_to_step": time_to_step(state), "step_size": foothold(state)}


async def main(seconds: float = inf) -> None:
    async with AsyncClient() as robot:
        end = (await robot.state()).t + seconds
        async for state in robot.telemetry(rate=50, newest_only=True):
            if state.t > end:
                break
            if state.mode != "walking" or state.stale:
                continue
            try:
                # With the state's time, the robot allows for however long the plan took to come.
                await robot.step_timing(state.step, time_to_step(state), foothold(state), t=state.t)
            except RefusedError as refusal:
                if refusal.status != 409 and refusal.field != "t":  # We thought for too long.
                    raise


if __name__ == "__main__":
    asyncio.run(main(*map(float, sys.argv[1:])))
