import numpy as np
import pytest
from identify.simulated import STEADY, Simulated
from msgspec import structs

from fusedwalk._tuning.identify import cycle, servos
from fusedwalk_common.errors import FusedwalkError

# The servo model's own gains, and D feedback that cannot chatter.
PLAIN = {f"feed_forward.{name}": 1.0 for name in servos.GAINS} | {
    "feedback.derivative.window": 0.15
}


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


def test_the_least_error_is_found_between_three_tries():
    assert servos.lowest(*(np.hypot(k - 0.4, 2.0) for k in (-1, 0, 1))) == pytest.approx(0.4)
    assert servos.lowest(*(np.hypot(k - 9.0, 2.0) for k in (-1, 0, 1))) == 1.5
    assert servos.lowest(1.0, 3.0, 2.0) == -1.0


def test_a_wrong_cycle_gives_way_to_the_robots_own():
    off = {"feedback.enabled": False}
    wrong = {"feedback.sagittal.cycle": {"offset": 0.1, "sine": 0.05}}
    wrong |= {"feedback.lateral.cycle": {"offset": -0.05, "cosine": 0.1}}
    robot = Simulated(STEADY | off | wrong)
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


def test_the_delay_and_lost_ticks_do_not_count_as_tracking_error():
    robot = Simulated()
    states = robot.walk((0.1, 0.0, 0.0), 2.0)
    late = [
        structs.replace(now, positions=np.mean([two.targets, three.targets], axis=0).tolist())
        for three, two, now in zip(states, states[1:], states[3:], strict=False)
    ]
    del late[80:95]
    p = robot.parameters()
    assert servos.track(late, robot.robot, p, delay=0.02).rms < 1e-9
    assert servos.track(late, robot.robot, p, delay=0.01).rms > 1e-3
    with pytest.raises(FusedwalkError, match="missing"):
        servos.track(late[::2], robot.robot, p, delay=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("stiffness", "window"), [(1.0, 0.06), (1.25, 0.15)])
def test_the_d_window_is_lengthened_only_if_the_servos_chatter(stiffness, window):
    """Without its planner the preset chatters on stiff servos, and rocks with the long window."""
    windows = []

    class Watched(Simulated):
        def walk(self, *arguments):
            windows.append(self.parameters().feedback.derivative.window)
            return super().walk(*arguments)

    robot = Watched({"feedback.derivative.window": 0.06}, stiffness=stiffness)
    servos.identify(robot, robot.robot, speed=0.1, rounds=1, delay=0.01)
    assert windows == [0.06] * 2 + [window] * 8 + [0.06] * 2


@pytest.mark.slow
def test_weak_servos_give_back_gains_that_are_as_much_higher():
    """Servos with 3/4 of the stiffness need 4/3 of the lead, for every kind of torque."""
    nominal, weak = (
        servos.identify(robot, robot.robot, speed=0.1, rounds=3, delay=0.01)
        for robot in (Simulated(STEADY | PLAIN), Simulated(STEADY | PLAIN, stiffness=0.75))
    )
    ratio = {name: weak.gains[-1][name] / nominal.gains[-1][name] for name in servos.GAINS[:3]}
    assert ratio["speed_gain"] == pytest.approx(4 / 3, rel=0.15)
    assert ratio["gravity_gain"] > 1.0
    assert nominal.gains[-1]["speed_gain"] == pytest.approx(1.0, abs=0.25)
    assert weak.after.rms < 0.95 * weak.before.rms
    assert weak.objections == []
