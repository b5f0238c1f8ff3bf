from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from imu.bench import UP, rotation
from scipy.spatial.transform import Rotation

from fusedwalk_common import rotations as r
from fusedwalk_imu.fusion import levelling

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)
parts = st.floats(-1, 1)
vectors = st.tuples(parts, parts, parts)
quaternions = st.tuples(*[parts] * 4).filter(lambda q: np.linalg.norm(q) > 0.1).map(r.normalise)


def apart(a, b):
    return (a.inv() * b).magnitude()


@pytest.mark.parametrize(
    ("q", "angles"),
    [
        ((1, 0, 0, 0), (0, 0, 0, 1)),
        ((4, 0, 1, 0), (0, 0.489957, 0, 1)),
        ((4, -1, 0, 0), (0, 0, -0.489957, 1)),
        ((1, 0, 0, 1), (1.570796, 0, 0, 1)),
        ((9, 1, 3, 2), (0.437338, 0.554262, 0.321289, 1)),
        ((-2, 1, -1, 4), (-2.214297, -0.182835, -0.576931, 1)),
        ((1, 3, 2, -1), (-1.570796, 0.729728, 0.133732, -1)),
        ((0, 1, 0, 0), (0, 0, 0, -1)),
    ],
)
def test_fused_angles_of_known_rotations(q, angles):
    assert r.to_fused(r.normalise(q)) == pytest.approx(angles, abs=1e-6)
    opposite = tuple(-float(part) for part in q)
    assert r.to_fused(r.normalise(opposite)) == pytest.approx(angles, abs=1e-6)


@seeded
@given(quaternions.filter(lambda q: np.hypot(q[0], q[3]) > 1e-3))
def test_fused_angles_round_trip(q):
    assert apart(rotation(r.from_fused(r.to_fused(q))), rotation(q)) < 1e-6


@seeded
@given(quaternions.filter(lambda q: np.hypot(q[0], q[3]) > 1e-3), st.floats(-pi, pi))
def test_heading_changes_only_the_yaw(q, heading):
    before = r.to_fused(q)
    after = r.to_fused(r.multiply(r.from_rotation_vector((0, 0, heading)), q))
    assert after[1:3] == pytest.approx(before[1:3], abs=1e-6)
    assert r.wrap(after.yaw - before.yaw - heading) == pytest.approx(0, abs=1e-6)


@seeded
@given(quaternions, quaternions, vectors)
def test_quaternions_agree_with_scipy(a, b, v):
    assert apart(rotation(r.multiply(a, b)), rotation(a) * rotation(b)) < 1e-9
    assert apart(rotation(r.conjugate(a)), rotation(a).inv()) < 1e-9
    assert apart(rotation(r.from_rotation_vector(v)), Rotation.from_rotvec(v)) < 1e-9
    assert r.rotate(a, v) == pytest.approx(rotation(a).apply(v), abs=1e-9)
    assert r.up_in_body(a) == pytest.approx(rotation(a).inv().apply(UP), abs=1e-9)
    assert np.cos(r.tilt_angle(a)) == pytest.approx(rotation(a).apply(UP)[2], abs=1e-9)


@seeded
@given(vectors.filter(lambda v: np.linalg.norm(v) > 0.1))
def test_levelling_takes_up_to_the_vertical(up):
    q = levelling(up)
    assert r.rotate(q, up) == pytest.approx(np.linalg.norm(up) * UP, abs=1e-6)
    assert q[3] == 0


def test_wrap_keeps_pi_and_not_minus_pi():
    angles = [r.wrap(angle) for angle in (pi, -pi, 7.0, -0.5)]
    assert angles == pytest.approx([pi, pi, 7.0 - 2 * pi, -0.5])
