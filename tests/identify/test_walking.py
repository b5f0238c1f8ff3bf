import numpy as np
import pytest
from identify.simulated import Simulated
from msgspec import structs

from fusedwalk._measuring.walk.trial import OPEN_LOOP_FILE
from fusedwalk._tuning.identify import cycle, lqr, servos
from fusedwalk._tuning.identify.subject import check_calm
from fusedwalk_common.body import Body
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import flatten
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Fault, Feedback, PlaneFeedback, State
from fusedwalk_sim import wear

# A team's first walks: late goals, soft servos, the trunk's mass far back, and wrong zeros.
ODD = {"delay": 0.04, "stiffness": 0.7, "com_shift": (-0.03, 0.0, 0.0), "zero_error": 0.05}


@pytest.mark.parametrize(("plane", "harmonic"), [("sagittal", 2), ("lateral", 1)])
def test_the_terms_of_a_cycle_are_recovered(plane, harmonic):
    random = np.random.default_rng(0)
    phase, speed = random.uniform(-np.pi, np.pi, 2000), random.choice([-0.1, 0.0, 0.2], 2000)
    wave = 0.03 * np.sin(harmonic * phase + 1.0) + random.normal(0, 0.002, 2000)
    angle = 0.02 - 0.1 * speed + wave + 0.2 * speed * np.cos(harmonic * phase)
    terms = cycle.correction(cycle.Samples(phase, speed, angle, angle), plane)
    wanted = (0.02, -0.1, 0.03 * np.cos(1.0), 0.03 * np.sin(1.0), 0.0, 0.2)
    assert [terms[name] for name in cycle.TERMS] == pytest.approx(wanted, abs=1e-3)
    steady = cycle.correction(cycle.Samples(phase, np.full(2000, 0.1), wave, wave + 0.02), plane)
    assert (steady["offset"], steady["per_speed"]) == pytest.approx((0.02, 0.0), abs=1e-3)


def test_a_secant_step_allows_for_the_pull_of_the_feedback():
    def left(error):
        wave = complex(error["sine"], error["cosine"]) * (0.4 + 0.3j)
        shares = (0.4 * error["offset"], 0.5 * error["per_speed"], wave.real, wave.imag)
        shares += (0.5 * error["sine_per_speed"], 0.5 * error["cosine_per_speed"])
        return dict(zip(cycle.TERMS, shares, strict=True))

    error = {"offset": 0.03, "per_speed": -0.1, "sine": 0.05, "cosine": -0.02}
    error |= {"sine_per_speed": 0.1, "cosine_per_speed": -0.05}
    first = left(error)
    rest = {term: error[term] - first[term] for term in error}
    assert cycle.secant_step(left(rest), first, first) == pytest.approx(rest)


def test_a_wrong_cycle_gives_way_to_the_robots_own():
    """Without feedback, and so on the gait that the preset ships for that."""
    off = flatten(storage.load(load_robot("igus").folder / OPEN_LOOP_FILE, Parameters()))
    off |= {"feedback.enabled": False}
    wrong = {"feedback.sagittal.cycle": {"offset": 0.1, "sine": 0.05}}
    wrong |= {"feedback.lateral.cycle": {"offset": -0.05, "cosine": 0.1}}
    robot = Simulated(off | wrong)
    before = robot.parameters()
    result = cycle.identify(robot, speed=0.0, rounds=1)
    assert (robot.parameters(), robot.stopped, result.objections) == (before, True, [])
    for plane in cycle.PLANES:
        assert result.after[plane].rms < 0.3 * result.before[plane].rms


@pytest.mark.parametrize("seed", [4, 6])
def test_the_round_after_a_walk_far_off_its_cycle_does_not_overshoot(seed):
    """The preset's strong roll feedback saturates at first, and answers in full only near it."""
    robot = Simulated({"feedback.lateral.cycle.cosine": 0.08}, seed)
    result = cycle.identify(robot, speed=0.0, rounds=2)
    assert result.after["lateral"].rms < 0.45 * result.before["lateral"].rms


def test_a_fall_stops_the_robot_and_gives_the_parameters_back():
    robot = Simulated()
    before = robot.parameters()
    robot.trial.sim.apply_force(150.0, 0.0, 0.5)
    with pytest.raises(FusedwalkError):
        cycle.identify(robot, speed=0.1, rounds=1)
    assert (robot.parameters(), robot.stopped) == (before, True)


def test_rocking_and_new_faults_are_trouble_but_a_wrong_cycle_is_not():
    far = Feedback(sagittal=PlaneFeedback(deviation=0.3))
    warm = Fault("warm_servo", "the knee is warm", "warn")
    check_calm(State(mode="walking", feedback=far, faults=[warm]), {warm.code})
    for state, words in (
        (State(mode="walking", feedback=far, fused_pitch=0.28), "rocks by 0.28 rad"),
        (State(mode="walking", faults=[warm]), "the knee is warm"),
        (State(mode="standing"), "it was stopped"),
    ):
        with pytest.raises(FusedwalkError, match=words):
            check_calm(state)


def test_the_delay_and_lost_ticks_do_not_count_as_tracking_error():
    states = Simulated().walk((0.1, 0.0, 0.0), 2.0)
    late = [
        structs.replace(now, positions=np.mean([two.targets, three.targets], axis=0).tolist())
        for three, two, now in zip(states, states[1:], states[3:], strict=False)
    ]
    del late[80:95]
    every = list(range(len(states[0].positions)))
    assert servos.track([late], delay=0.02, judged=every).rms < 1e-9
    assert servos.track([late], delay=0.01, judged=every).rms > 1e-3


def test_gains_are_scaled_from_the_body_that_the_controller_assumes():
    igus, soft = load_robot("igus"), Body(stiffness=0.5, strength=2.0)
    tuned = {name: getattr(robot_defaults(igus).feed_forward, name) for name in servos.GAINS}
    assert servos.gains_for(soft, igus.with_body(soft)) == pytest.approx(tuned, abs=1e-5)
    doubled = tuned | {"speed_gain": min(3.0, 2.0 * tuned["speed_gain"])}
    assert servos.gains_for(soft, igus) == pytest.approx(doubled, abs=1e-5)


@pytest.mark.slow
def test_weak_servos_give_back_gains_that_are_as_much_higher():
    """Servos with 3/4 of the stiffness need 4/3 of the lead, for every kind of torque."""
    nominal, weak = (
        servos.identify(robot, robot.robot, speed=0.1, rounds=2)
        for robot in (Simulated(planner=True), Simulated(planner=True, stiffness=0.75))
    )
    for name in servos.GAINS[:3]:
        assert nominal.gains[1][name] == nominal.gains[0][name]
        assert weak.gains[1][name] / weak.gains[0][name] == pytest.approx(4 / 3, rel=0.1)
    assert weak.after.rms < 0.95 * weak.before.rms
    assert weak.objections == []


@pytest.mark.slow
def test_gains_with_which_the_joints_track_worse_are_refused(monkeypatch):
    robot = Simulated(planner=True)
    right = servos.gains_for
    monkeypatch.setattr(servos, "gains_for", lambda *of: right(*of) | {"speed_gain": 0.0})
    [objection] = servos.identify(robot, robot.robot, speed=0.1, rounds=1).objections
    assert "track worse" in objection


@pytest.mark.slow
def test_a_body_far_from_its_model_is_neither_felled_nor_mistuned():
    robot = Simulated(planner=True, body=wear.worn(load_robot("igus"), 3, **ODD))
    fit = servos.identify(robot, robot.robot, speed=0.1, rounds=2)
    assert fit.found.body.delay == pytest.approx(0.04, abs=0.005)
    assert fit.gains[1]["speed_gain"] / fit.gains[0]["speed_gain"] == pytest.approx(1 / 0.7, 0.1)
    assert fit.objections == []
    assert cycle.identify(robot, speed=0.0, rounds=2).objections == []
    assert not robot.trial.fallen


@pytest.mark.slow
def test_lqr_passes_on_the_preset_and_raises_gains_that_are_too_low():
    assert lqr.identify(Simulated(planner=True), "sagittal", 0.1, 15.0, 0.1).objections == []
    robot = Simulated()  # With such low gains the planner would step out, which is not linear.
    gains = flatten(robot.parameters().feedback, "feedback.")
    gains = {path: gain for path, gain in gains.items() if ".sagittal." in path}
    robot.set_parameters({path: 0.3 * gain for path, gain in gains.items() if path.endswith(".p")})
    design = lqr.identify(robot, "sagittal", 0.1, 15.0, 0.1)
    assert (design.objections, design.gains[0] > 1.5) == ([], True)
    assert design.check.rms < design.runs[1].rms
