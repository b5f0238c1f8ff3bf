"""The servo part of `robot fit` on a real Dynamixel XL330 that swings a pendulum.

    python benchmarks/xl330.py FOLDER

FOLDER holds the logs of Duclusaud and Passault (Rhoban/bam, commit af22604, `bam/data.bak/raw`) as
`xl330_pGAIN_NAME.csv.gz`, with the columns t, goal, position, torque_on and voltage. The servo is
fitted at two P gains. MuJoCo then runs each log of the third from its goals alone.
"""

import sys
from itertools import product
from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np
from msgspec import structs
from scipy import optimize

from fusedwalk._tuning.fit import windows
from fusedwalk._tuning.fit.estimate import PRIORS
from fusedwalk._tuning.fit.servo_law import ServoLaw, with_more_sticking
from fusedwalk._tuning.fit.windows import Tick, samples
from fusedwalk_common.body import MODEL, TERMS, Body, with_numbers
from fusedwalk_common.model import Array
from fusedwalk_common.rotations import GRAVITY, IDENTITY
from fusedwalk_common.servos import SERVOS
from fusedwalk_common.vectors import ZERO
from fusedwalk_sim.gears import Gear

SERVO = SERVOS["XL330-M288"]
LIMP = structs.replace(SERVO, kt=1e-9)  # Its motor neither drives nor brakes.
MASS, ARM = 0.49, 0.1  # kg, m
GAINS = (100, 200, 400)
FITTED = ("delay", "stiffness", "strength", "friction", "armature", "sliding_load", "sticking_load")
STEP = 0.002  # s
PENDULUM = f"""
<mujoco><option timestep="{STEP}"/><worldbody><body>
  <joint axis="0 1 0" frictionloss="1" solreffriction="{2 * STEP} 1"/>
  <inertial mass="{MASS}" pos="0 0 {-ARM}" diaginertia="1e-9 1e-9 1e-9"/>
</body></worldbody></mujoco>"""


class Log(NamedTuple):
    gain: int
    rows: Array


def read(folder: Path) -> list[Log]:
    paths = [(gain, path) for gain in GAINS for path in sorted(folder.glob(f"xl330_p{gain}_*.gz"))]
    return [Log(gain, np.loadtxt(path, delimiter=",", skiprows=1)) for gain, path in paths]


def fit(logs: list[Log]) -> Body:
    """As on a robot, but the load is the pendulum's."""
    parts = []
    for (gain, rows), powered in product(logs, (True, False)):
        ticks = (
            Tick(t, [angle], [goal], volts, ZERO, ZERO, IDENTITY) if on == powered else None
            for t, goal, angle, on, volts in rows
        )
        cut, _ = windows.choose(windows.cut(ticks, 0.0))
        if cut is None:
            continue
        law = ServoLaw(
            [SERVO if powered else LIMP], [gain], [True], cut.goals, cut.positions, cut.voltage
        )
        load = GRAVITY * samples(np.sin(cut.positions)) + ARM * samples(cut.positions, 2)
        parts.append((law, MASS * ARM * load))

    def body(x: Array) -> Body:
        return with_numbers(MODEL, dict(zip(FITTED, x[:, None], strict=True)))

    def errors(x: Array, doubts: list[Array]) -> Array:
        torques = [samples(law.torques(body(x)).given) - load for law, load in parts]
        return np.concatenate([e / doubt for e, doubt in zip(torques, doubts, strict=True)]).ravel()

    x = np.array([getattr(MODEL, name) + 1e-3 for name in FITTED])
    bounds, scale = np.transpose([TERMS[n][:2] for n in FITTED]), [PRIORS[n] for n in FITTED]
    least = 0.005 * SERVO.stall_torque(SERVO.voltage)
    for _ in range(3):
        doubts = [np.hypot(samples(law.torques(body(x)).doubt), least) for law, _ in parts]
        found = optimize.least_squares(errors, x, "2-point", bounds, x_scale=scale, args=[doubts])
        x = found.x
    return with_more_sticking(body(x), lambda tried: sum(mean_error(tried, log) for log in logs))


def mean_error(body: Body, log: Log) -> float:
    servo, gear = body.servo(SERVO, True), Gear(body.servo(SERVO, True), 1.0, body)
    model = mujoco.MjModel.from_xml_string(PENDULUM)
    data, (t, goals, angles, on, volts) = mujoco.MjData(model), log.rows.T
    model.dof_armature, data.qpos = servo.armature, angles[0]
    steps, simulated = np.arange(t[0], t[-1], STEP), []
    now, then = (
        np.maximum(0, np.searchsorted(t, steps - lag, "right") - 1) for lag in (0, body.delay)
    )
    for goal, powered, voltage in zip(goals[then], on[now], volts[now], strict=True):
        angle, speed = float(data.qpos[0]), float(data.qvel[0])
        duty = np.clip(
            servo.duty_per_rad * log.gain * (goal - angle), -servo.max_duty, servo.max_duty
        )
        drive = powered * duty * voltage * servo.kt / servo.resistance
        motor = float(drive - powered * servo.back_emf_damping * speed)
        data.qfrc_applied, model.dof_damping = (
            drive,
            servo.viscous + powered * servo.back_emf_damping,
        )
        model.dof_frictionloss = gear.friction(speed, motor, -float(data.qfrc_bias[0]))
        simulated.append(angle)
        mujoco.mj_step(model, data)
    return float(np.mean(abs(np.interp(t, steps, simulated) - angles)))


def at_the_third_gain(logs: list[Log], gain: int) -> tuple[Body, float, float]:
    """The fit to the other gains, and the mean errors (rad) of the catalogue's servo and of it."""
    body = fit([log for log in logs if log.gain != gain])
    unseen = [log for log in logs if log.gain == gain]
    before, after = (float(np.mean([mean_error(b, log) for log in unseen])) for b in (MODEL, body))
    return body, before, after


if __name__ == "__main__":
    if len(sys.argv) != 2 or not (logs := read(Path(sys.argv[1]))):
        sys.exit(__doc__)
    for gain in GAINS:
        body, before, after = at_the_third_gain(logs, gain)
        print(f"P {gain}: catalogue {before:.4f} rad, fitted at the others {after:.4f} rad")
        print("   ", *(f"{name} {getattr(body, name):.3f}" for name in FITTED))
