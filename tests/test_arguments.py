"""Compiled cores take exact types only, and the public classes take what numpy programs have."""

import pickle
from types import MappingProxyType

import numpy as np
import pytest

from fusedwalk import Controller, RefusedError, Simulator


def gyro(seed, wear="none"):
    return Simulator("igus", seed, wear=wear).read()[1].tolist()


@pytest.mark.parametrize("wear", ["none", "field"])
def test_every_seed_of_numpys_is_taken(wear):
    assert gyro(np.int64(1), wear) == gyro(np.array(1), wear) == gyro(1, wear) != gyro(2, wear)
    generator = np.random.default_rng(1)
    first, second = gyro(generator, wear), gyro(generator, wear)
    assert gyro(np.random.SeedSequence(1), wear) == first != second
    assert gyro(None, wear) != gyro(None, wear)


@pytest.mark.parametrize(
    "bad", [{"seed": -1}, {"seed": 1.5}, {"seed": "a"}, {"rate": None}, {"rate": np.nan}]
)
def test_a_bad_seed_or_rate_is_named(bad):
    with pytest.raises(RefusedError, match=f"^{next(iter(bad))} must be"):
        Simulator(**bad)


def run(controller, simulator, ticks):
    goals = []
    for _ in range(ticks):
        goals.append(controller.step(*simulator.read()).tolist())
        simulator.step(goals[-1], controller.torque)
    return goals, controller.state, simulator.truth


@pytest.fixture(scope="module")
def walking():
    """Pickled in mid-walk, with the original."""
    pair = Controller("igus"), Simulator("igus", 3, wear="field")
    pair[0].walk(0.125)
    run(*pair, 340)
    pair[1].ball(1.0, 0.0)
    pair[1].push(0.5, 0.5)
    assert run(*pair, 5)[1].mode == "walking"
    return pickle.dumps(pair), pair


def test_a_pickle_goes_on_with_the_same_bits(walking):
    pickled, original = walking
    twin = pickle.loads(pickled)
    for controller, _ in (original, twin):
        controller.set_parameters({"gait.frequency": 1.02 * controller.state.nominal_frequency})
    assert run(*twin, 80) == run(*original, 80)


def test_a_pickle_from_before_the_start_stands_up_alike():
    pair = Controller("op3"), Simulator("op3")
    assert run(*pickle.loads(pickle.dumps(pair)), 20) == run(*pair, 20)


@pytest.mark.parametrize("real", [np.float32, np.float64, np.array])
def test_numpys_numbers_act_as_pythons_do(walking, real):
    def session(real, whole, switch, vector, mapping):
        controller, simulator = pickle.loads(walking[0])
        controller.set_parameters(
            {"feedback": mapping({"enabled": switch(True)}), "imu.vqf_time": whole(2)}
            | {"imu.gain": real(0.25)}
        )
        size = mapping({"x": real(0.03125), "y": whole(0), "yaw": real(0.0)})
        answers = [
            controller.parameters,
            controller.walk(real(0.125), whole(0), real(0.25)),
            controller.step_timing(whole(controller.state.step + 1), real(0.5), size),
            controller.head(real(0.25), whole(0)),
            controller.arms({"hand": vector([0.125, 0.25, 0.0])}),
            controller.reset_odometry(whole(1), real(0.5), real(0.25)),
            controller.walk_to(whole(2), real(0.5), real(0.25)),
            controller.kick(real(0.5), real(0.125), whole(0), whole(1)),
            controller.stop(switch(True)),
        ]
        simulator.push(whole(1), real(0.5))
        simulator.ball(whole(2), real(0.5))
        simulator.lift(whole(0))
        t, *sensors, _ = simulator.read()
        goals = controller.step(real(np.float32(t).item()), *map(vector, sensors), whole(14))
        simulator.step(vector(goals), switch(True))
        return repr((answers, run(controller, simulator, 3)))  # It shows numpy's types.

    plain = session(float, int, bool, lambda values: list(map(float, values)), dict)
    assert session(real, np.int64, np.bool_, np.array, MappingProxyType) == plain


@pytest.mark.parametrize("rate", [np.int64(50), np.float32(50), np.array(50.0)])
def test_a_rate_of_numpys_is_taken(rate):
    def session(rate, planner):
        return repr(run(Controller("igus", planner, rate=rate), Simulator(rate=rate), 3))

    assert session(rate, np.True_) == session(50.0, True)
