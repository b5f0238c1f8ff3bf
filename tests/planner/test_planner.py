"""The bundled planner, on states that are written down by hand."""

from math import cosh, log, pi, sinh, sqrt

import pytest
from msgspec.structs import replace

from fusedwalk_common.messages import Report
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.planner import CaptureError, Planner
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.state import CentreOfMass, Feedback, PlaneFeedback, Pose2D, State, Twist
from fusedwalk_planner.core import CapturePlanner, plan_step

HEIGHT, WIDTH, STEP_TIME = 0.45, 0.22, 0.4
OMEGA = sqrt(9.81 / HEIGHT)
# With these weights the error is that of the linear inverted pendulum's capture point.
PENDULUM = CaptureError(0.0, 0.0, 1.0, 1.0 / OMEGA, centre=0.0, deadband=0.0, growth=1.0)
EXACT = Planner(
    sagittal=PENDULUM, lateral=PENDULUM, step_in=1.0,
    hurry_forward=0.0, hurry_back=0.0, hurry_y=0.0, wait=0.0, wait_roll=0.0,
)  # fmt: skip


def on_orbit(progress, support="right", vx=0.0, vy=0.0, **more):
    """Stepping on the spot, with the centre of mass this much faster than undisturbed."""
    inward, t = (1.0 if support == "right" else -1.0), (progress - 0.5) * STEP_TIME
    apex = inward * 0.5 * WIDTH / cosh(0.5 * OMEGA * STEP_TIME)
    com = CentreOfMass(0.0, apex * cosh(OMEGA * t), HEIGHT, vx, apex * OMEGA * sinh(OMEGA * t) + vy)
    return State(
        mode="walking", step=7, support_foot=support, com=com, nominal_frequency=1.0 / STEP_TIME,
        phase=pi * (progress - (support == "left")), nominal_step=Pose2D(0.0, inward * WIDTH),
        **more,
    )  # fmt: skip


@pytest.mark.parametrize("support", ["left", "right"])
@pytest.mark.parametrize("progress", [0.05, 0.5, 0.9])
def test_on_its_orbit_the_step_is_the_nominal_one(support, progress):
    state = on_orbit(progress, support)
    plan = plan_step(replace(EXACT, hurry_y=5.0, wait=5.0), state)
    assert plan.step == 7
    assert plan.time_to_step == pytest.approx((1.0 - progress) * STEP_TIME)
    assert (plan.step_size.x, plan.step_size.y) == pytest.approx((0.0, state.nominal_step.y))


@pytest.mark.parametrize("push", [0.3, -0.2])
def test_the_foot_goes_to_the_capture_point_of_an_integrated_pendulum(push):
    plan = plan_step(EXACT, on_orbit(0.25, vx=push))
    x, v, dt = 0.0, push, plan.time_to_step / 20_000
    for _ in range(20_000):
        x, v = x + v * dt, v + OMEGA**2 * x * dt
    assert plan.step_size.x == pytest.approx(x + v / OMEGA, rel=0.001)


def at_speed(speed, error, progress=0.5):
    """On the orbit of a walk of this speed, but with the capture point so far ahead (m)."""
    state = on_orbit(progress, vx=speed + OMEGA * error, velocity=Twist(speed))
    return replace(state, nominal_step=replace(state.nominal_step, x=speed * STEP_TIME))


@pytest.mark.parametrize(("error", "shift"), [(0.3, 0.2), (-0.3, -0.1)])
@pytest.mark.parametrize("speed", [0.0, 0.8])
def test_its_correction_is_bounded_and_the_nominal_step_is_not(speed, error, shift):
    plan = plan_step(replace(EXACT, max_ahead=0.2, max_back=0.1), at_speed(speed, error))
    assert plan.step_size.x == pytest.approx(speed * STEP_TIME + shift)


@pytest.mark.parametrize("speed", [0.5, -0.5])
def test_at_speed_it_answers_as_if_it_had_a_wider_deadband_and_another_centre(speed):
    scheduled = replace(PENDULUM, deadband_per_speed=0.08, centre_per_speed=0.04)
    fixed = replace(PENDULUM, deadband=0.04, centre=0.04 * speed)
    plans = [
        plan_step(replace(EXACT, sagittal=each), at_speed(speed, 0.05))
        for each in (scheduled, fixed, PENDULUM)
    ]
    assert plans[0].step_size.x == pytest.approx(plans[1].step_size.x)
    assert plans[0].step_size.x < plans[2].step_size.x - 0.01


def test_at_speed_it_hurries_less():
    p = replace(EXACT, hurry_forward=5.0, hurry_per_speed=-log(2.0) / 0.6)
    for speed, hurry in ((0.0, 0.5), (0.6, 0.25)):
        plan = plan_step(p, at_speed(speed, 0.1))
        assert plan.time_to_step == pytest.approx(0.5 * STEP_TIME / (1.0 + hurry))


def test_left_and_right_are_mirror_images():
    def plan(support, sign):
        roll = Feedback(lateral=PlaneFeedback(deviation=0.1 * sign, rate=0.4 * sign))
        return plan_step(Planner(), on_orbit(0.3, support, 0.2, -0.3 * sign, feedback=roll))

    right, left = plan("right", 1.0), plan("left", -1.0)
    assert left.time_to_step == pytest.approx(right.time_to_step)
    assert (left.step_size.x, -left.step_size.y) == pytest.approx(
        (right.step_size.x, right.step_size.y)
    )


def test_it_hurries_towards_the_swing_foot_and_waits_over_the_support_foot():
    p, usual = replace(EXACT, hurry_y=5.0, wait=5.0), 0.5 * STEP_TIME
    inward, outward = (plan_step(p, on_orbit(0.5, vy=vy)) for vy in (0.3, -0.3))
    assert inward.time_to_step == pytest.approx(usual / (1.0 + 5.0 * 0.3 / OMEGA))
    assert outward.time_to_step == pytest.approx(usual / (1.0 - 5.0 * 0.3 / OMEGA))
    assert outward.step_size.y < WIDTH < inward.step_size.y


@pytest.mark.parametrize(("share", "frequency"), [(0.0, 2.5), (0.5, 2.0), (1.0, 1.5)])
def test_timing_feedback_acts_through_the_plan(share, frequency):
    state = on_orbit(0.5, feedback=Feedback(timing=-1.0))
    plan = plan_step(replace(EXACT, timing_feedback=share), state)
    assert plan.time_to_step == pytest.approx(0.5 / frequency)


@pytest.mark.parametrize("speed", [-1e4, 1e4])
def test_any_state_gets_a_finite_plan(speed):
    plan = plan_step(Planner(), on_orbit(0.5, vx=speed, vy=speed))
    assert 0.0 < plan.time_to_step <= 60.0
    assert max(abs(plan.step_size.x), abs(plan.step_size.y)) <= 10.0


@pytest.mark.parametrize(
    ("patch", "mode", "plans"),
    [
        ({}, "walking", True),
        ({}, "standing", False),
        ({"planner.enabled": False}, "walking", False),
        ({"feedback.enabled": False}, "walking", False),
    ],
)
def test_it_answers_every_report_but_plans_only_a_walk(patch, mode, plans):
    planner = CapturePlanner(patched(Parameters(), patch))
    plan = planner.step(Report(tick=3, t=0.03, state=replace(on_orbit(0.5), mode=mode)))
    assert (plan.tick, plan.timing is not None) == (3, plans)
