"""How well an image can be put on the floor, and how soon a motion starts out of a walk."""

from collections import deque
from math import hypot, inf, sin, sqrt
from typing import Any

import mujoco
import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.commands import Head, LinkPose, Play
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.rotations import rotate, turn

CAMERA = "camera"

_AGE = 0.15  # s
_WALK = 8.0  # s
_MOVED = 0.02  # rad


def ball_on_the_floor(setup: Setup, seed: int) -> dict[str, float]:
    """The robot walks a curve and turns its head. A ball 1.5 m away is seen along its true ray.

    The ray is followed from `link_pose` down to the ball's height. The error is that of the place
    as the robot would see it now, which is what it must know to play the ball.
    """
    trial, size, random = setup(seed), Size.of(setup.robot), np.random.default_rng(seed)
    sim, gait, radius = trial.sim, trial.pipeline.gait, setup.parameters.kick.ball_radius
    site = mujoco.mj_name2id(sim.model, mujoco.mjtObj.mjOBJ_SITE, CAMERA)
    if site < 0:
        raise FusedwalkError(f"the robot has no frame {CAMERA!r}; add that site to its model.xml")
    data: Any = mujoco.MjData(sim.model)
    images: deque[tuple[float, Any, Any]] = deque()
    errors: list[float] = []
    trial.walk(0.3 * size.speed, 0.0, random.uniform(-0.4, 0.4) / size.time)
    for tick in range(round(_WALK / sim.period)):
        now = sim.truth()  # Of the read that the next tick answers.
        if tick % 10 == 0:
            yaw = sin(2.0 * sim.t)
            gait.handle(Head(yaw, 0.4))
            data.qpos[:] = sim.data.qpos
            mujoco.mj_kinematics(sim.model, data)
            x, y = turn(1.5 * size.length, 0.0, now.yaw + yaw)
            ball = np.array((now.x + x, now.y + y, radius))
            ray = data.site_xmat[site].reshape(3, 3).T @ (ball - data.site_xpos[site])
            images.append((sim.t, ball, tuple(ray)))
        if not trial.run(sim.period):
            break
        if images and trial.state.t > images[0][0] + _AGE - 1e-6:
            t, ball, ray = images.popleft()
            camera, at = gait.handle(LinkPose(CAMERA, t)), trial.state.odometry
            way = np.array(rotate(tuple(camera["quaternion"]), ray))
            x, y, _ = camera["position"] + way * (radius - camera["position"][2]) / way[2]
            found = turn(x - at.x, y - at.y, -at.yaw)
            true = turn(ball[0] - now.x, ball[1] - now.y, -now.yaw)
            errors.append(hypot(found[0] - true[0], found[1] - true[1]))
    rms = sqrt(float(np.mean(np.square(errors)))) if errors else inf
    good = rms <= 0.08 * size.length and not trial.fallen
    return {"good": good, "falls": trial.fallen, "metres_rms": rms}


def motion_now(setup: Setup, seed: int) -> dict[str, float]:
    """`sit_down` out of stepping on the spot, at a random phase.

    It has begun once a joint has left the twin that steps on by 0.02 rad. It must end sitting.
    """
    trial = setup(seed)
    trial.walk()
    trial.run(np.random.default_rng(seed).uniform(1.5, 2.5))
    twin, began, seconds = trial.fork(), trial.sim.t, inf
    trial.pipeline.actuators.handle(Play("sit_down", now=True))
    while seconds == inf and trial.run(trial.sim.period) and twin.run(twin.sim.period):
        if np.abs(np.subtract(trial.state.positions, twin.state.positions)).max() > _MOVED:
            seconds = trial.state.t - began
    for _ in range(round(15.0 / trial.sim.period)):
        goals = trial.pipeline.step(trial.sim.read())
        trial.sim.step(goals.positions, goals.torque)
        if trial.state.mode != "playing":
            break
    sat = trial.state.mode == "sitting"
    return {"good": sat and seconds <= 0.1, "falls": not sat, "seconds": seconds}
