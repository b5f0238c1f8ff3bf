"""Recordings of fast turns, from exact kinematics."""

import numpy as np
from imu.bench import UP
from scipy.spatial.transform import Rotation

G = 9.80665
KINDS = ("swing", "spin", "flick")


def fast_turn(seed):
    """Rest, a turn of 5 to 25 rad/s about an axis, and rest: t, gyro (rad/s) and accel (m/s²).

    The seeds go through the sensor's three axes and an oblique one, and through the kinds of turn.
    Most sensors sit off the axis, and feel its centripetal and tangential accelerations.
    """
    random = np.random.default_rng(seed)
    axis = [*np.eye(3), random.normal(size=3)][seed % 4]
    axis = axis / np.linalg.norm(axis)
    rate, seconds = random.choice([50, 100, 200]), random.uniform(1.0, 4.0)
    rest = random.choice([0.0, 0.5, 2.0])
    fine = np.arange(-rest, seconds + rest, 0.1 / rate)
    share, peak = np.clip(fine / seconds, 0.0, 1.0), random.uniform(5.0, 25.0)
    plateau = np.sin(0.5 * np.pi * np.minimum(1.0, 5.0 * np.minimum(share, 1.0 - share))) ** 2
    shapes = {
        "swing": plateau * np.cos(2.0 * np.pi * random.uniform(1.0, 6.0) * fine),
        "spin": plateau,
        "flick": np.exp(-(((fine - 0.5 * seconds) / random.uniform(0.03, 0.3)) ** 2)),
    }
    speed = peak * shapes[KINDS[seed // 4 % 3]]
    t, angle, spurt = (
        fine[::10],
        np.cumsum(speed)[::10] * 0.1 / rate,
        np.gradient(speed, fine)[::10],
    )
    lever = random.normal(size=3) * random.choice([0.0, 0.003, 0.01, 0.03, 0.1])
    sideways = np.cross(axis, lever)
    mounting = Rotation.from_rotvec(random.normal(size=3) * random.choice([0.0, 0.02, 1.0]))
    accel = (mounting * Rotation.from_rotvec(np.outer(angle, axis))).inv().apply(G * UP)
    accel += np.outer(spurt, sideways) + np.outer(speed[::10] ** 2, np.cross(axis, sideways))
    gyro = np.outer(np.gradient(angle, t), axis) + random.uniform(-0.02, 0.02, 3)
    noise = random.uniform(0.1, 1.0) * random.normal(size=(2, len(t), 3))
    return t - t[0], gyro + 0.008 * noise[0], np.clip(accel + 0.1 * noise[1], -16 * G, 16 * G)
