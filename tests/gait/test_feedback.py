"""Each feedback mechanism acts with the right sign, and can be switched off alone."""

from math import pi

import msgspec
import pytest

from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Feedback, PlaneFeedback
from fusedwalk_gait.feedback import FusedFeedback
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.pattern import Adjustment, Pattern, Swing

EVERY_GAIN = patched(
    Parameters(),
    {
        f"feedback.{plane}.{action}.p": 0.5
        for plane in ("sagittal", "lateral")
        for action in ("arm", "hip", "foot", "support_foot", "com")
    },
)
LEGS = Legs(Model(load_robot("igus")))


def signals(p=EVERY_GAIN, phase=0.5 * pi, sign=1.0, slow=False):
    """After tipping forward and right at 0.2 rad/s for a second, walking forward."""
    feedback = FusedFeedback(0.01)
    for tick in range(1, 101):
        angle = sign * 0.002 * tick
        result = feedback.step(
            p, 0.01, angle, angle, phase, 1.0, (0.0, 0.0, 0.0), Swing(x=0.1), slow
        )
    return result


def test_drawn_out_steps_weaken_the_lateral_support_foot_action_and_nothing_else():
    p = patched(EVERY_GAIN, {"stepping.slow_roll": 0.25})
    usual, slow = signals(p), signals(p, slow=True)
    assert usual == signals() == signals(slow=True)
    assert slow.lateral.support_foot == pytest.approx(0.25 * usual.lateral.support_foot)
    assert (slow.sagittal, slow.lateral.foot) == (usual.sagittal, usual.lateral.foot)


def test_the_terms_and_the_gains_matrix():
    pitch, gains = signals().sagittal, EVERY_GAIN.feedback.sagittal
    assert pitch.p == pytest.approx(0.198 - gains.p_deadband)  # The mean of three samples.
    assert pitch.d == pytest.approx(0.2 - gains.d_deadband)
    assert 0.035 < pitch.i < 0.045  # Its input is capped at 0.06, and it is smoothed.
    assert pitch.arm == pytest.approx(0.5 * pitch.p + gains.arm.d * pitch.d)
    assert pitch.foot == pytest.approx(0.5 * pitch.p + gains.foot.i * pitch.i)


@pytest.mark.parametrize(
    ("switch", "signal"),
    [("proportional.enabled", "p"), ("derivative.enabled", "d"), ("integral.enabled", "i")]
    + [(f"actions.{name}", name) for name in ("arm", "hip", "foot", "support_foot", "com")],
)
def test_a_switch_silences_its_own_signal_only(switch, signal):
    result = signals(patched(EVERY_GAIN, {f"feedback.{switch}": False}))
    for plane in (result.sagittal, result.lateral):
        values = msgspec.structs.asdict(plane)
        assert values.pop(signal) == 0.0
        assert all(values[name] > 0.0 for name in {"p", "i", "d", "arm", "foot"} - {signal})
    assert result.timing < 0.0 < result.virtual_slope


def test_the_main_switch_silences_everything():
    result = signals(patched(EVERY_GAIN, {"feedback.enabled": False}))
    assert (result.timing, result.virtual_slope) == (0.0, 0.0)
    assert msgspec.structs.astuple(result.sagittal)[3:] == (0.0,) * 9


def test_timing_waits_when_tipping_over_the_support_foot_and_hurries_otherwise():
    timing, inward = EVERY_GAIN.feedback.timing, 0.198 - EVERY_GAIN.feedback.timing.deadband
    assert signals(phase=0.5 * pi).timing == pytest.approx(-timing.slow_down * inward)
    assert signals(phase=-0.5 * pi).timing == pytest.approx(timing.speed_up * inward)
    assert signals(patched(EVERY_GAIN, {"feedback.timing.enabled": False})).timing == 0.0


def test_the_virtual_slope_is_steeper_for_a_tilt_the_way_it_walks():
    slope = EVERY_GAIN.feedback.virtual_slope
    assert signals().virtual_slope == pytest.approx(slope.gain_with * (0.198 - slope.deadband))
    against = signals(sign=-1.0).virtual_slope
    assert against == pytest.approx(-slope.gain_against * (0.198 - slope.deadband))


def pose(feedback, phase=0.5 * pi, swing=0.0):
    return Pattern(LEGS).pose(Parameters(), phase, 1.0, Swing(x=swing), feedback, Adjustment())


def test_sagittal_actions_lean_the_robot_back():
    plain = pose(Feedback())

    def acted(**action):
        return pose(Feedback(sagittal=PlaneFeedback(**action)))

    assert acted(arm=0.1).arms[0].angle_y == pytest.approx(plain.arms[0].angle_y + 0.1)
    assert all(sole.forward[2] < -0.09 for sole in acted(foot=0.1).soles)  # Toes down.
    swinging, supporting = acted(support_foot=0.1).soles
    assert (swinging.centre, swinging.axes) == (plain.soles[0].centre, plain.soles[0].axes)
    assert supporting.forward[2] < -0.09
    assert acted(hip=0.1).soles[1].centre[0] < plain.soles[1].centre[0] - 0.03
    assert acted(com=0.01).soles[1].centre[0] == pytest.approx(plain.soles[1].centre[0] + 0.01)


def test_crouch_at_speed_shortens_the_legs_of_a_long_stride():
    def knees(p, swing):
        pose = Pattern(LEGS).pose(p, 0.0, 1.0, Swing(x=swing), Feedback(), Adjustment())
        return [LEGS.inverse_to_joints(side, sole)[3] for side, sole in enumerate(pose.soles)]

    crouching = patched(Parameters(), {"gait.crouch_at_speed": 1.5})
    lower = patched(Parameters(), {"halt.leg_extension": Parameters().halt.leg_extension + 0.06})
    assert knees(crouching, 0.0) == knees(Parameters(), 0.0)
    for swing in (-0.2, 0.2):
        assert knees(crouching, swing) == pytest.approx(knees(lower, swing))


def test_a_lateral_hip_angle_keeps_both_soles_in_one_plane():
    left, right = pose(Feedback(lateral=PlaneFeedback(hip=0.15)), phase=0.0).soles
    between = [a - b for a, b in zip(left.centre, right.centre, strict=True)]
    assert left.left[2] == pytest.approx(0.15, abs=0.002)
    assert sum(a * b for a, b in zip(between, left.up, strict=True)) == pytest.approx(0, abs=0.002)


def test_the_virtual_slope_lifts_the_leading_foot_and_never_lowers_one():
    plain, sloped = pose(Feedback(), 2.8, 0.1), pose(Feedback(virtual_slope=0.5), 2.8, 0.1)
    leading, trailing = (
        a.centre[2] - b.centre[2] for a, b in zip(sloped.soles, plain.soles, strict=True)
    )
    assert leading == pytest.approx(0.5 * 0.1 * LEGS.length, rel=0.05)
    assert 0.0 <= trailing < 0.4 * leading
