"""The servo models against their makers' figures, and how the import chooses among them."""

from math import radians

import msgspec
import pytest
from robots.humanoids import Build, humanoid, imported, surveyed

from fusedwalk_common.model import Model
from fusedwalk_common.robot import load_robot
from fusedwalk_common.servos import RATINGS, SERVOS, SUPPLY_RANGES, Servo


@pytest.mark.parametrize(
    ("model", "volts", "kg_cm", "seconds_per_60"),
    [
        ("STS3215-12V", 12.0, 30.0, 0.222),
        ("STS3250", 12.0, 50.0, 0.133),
        ("STS3032", 6.0, 4.5, 0.09),
        ("LX-16A", 7.4, 17.0, 0.16),
        ("AX-12A", 12.0, 15.3, 0.169),
        ("SG90", 4.8, 1.8, 0.1),
    ],
)
def test_a_model_has_its_makers_torque_and_speed(model, volts, kg_cm, seconds_per_60):
    servo = SERVOS[model]
    assert servo.stall_torque(volts) == pytest.approx(0.0981 * kg_cm, rel=0.025)
    assert servo.no_load_speed(volts) == pytest.approx(radians(60) / seconds_per_60, rel=0.025)


@pytest.mark.parametrize("model", SERVOS)
def test_every_model_is_rated_and_can_turn_itself(model):
    servo = msgspec.convert(msgspec.structs.asdict(SERVOS[model]), Servo)
    lowest, highest = SUPPLY_RANGES.get(model, (3.0, 15.0))
    assert lowest <= servo.voltage <= highest
    assert servo.voltage in [rating.voltage for rating in RATINGS[model]]
    drag = servo.coulomb + servo.viscous * servo.no_load_speed(servo.voltage)
    assert drag < 0.3 * servo.stall_torque(servo.voltage)


def with_limits(weight, effort, speed, leg=0.31):
    robot = humanoid(Build(weight=weight, thigh=leg / 2, shank=leg / 2))
    for limit in robot.iter("limit"):
        limit.attrib |= {"effort": str(effort), "velocity": str(speed)}
    return robot


@pytest.mark.parametrize(("effort", "speed"), [(10, 1), (10, 6), (1000, 100), (5, 1), (0, 0)])
def test_placeholders_do_not_get_a_light_robot_strong_servos(effort, speed, tmp_path):
    report = surveyed(with_limits(0.68, effort, speed, leg=0.22), tmp_path)
    assert report.mass == pytest.approx(3.0, abs=0.1)
    assert report.joints["left_knee"].servo in ("MX-28", "STS3215-12V")
    assert set(report.guessed_servos) == set(report.joints)
    assert any("are a guess" in note for note in report.assumed)


def test_efforts_that_are_credible_do(tmp_path):
    assert surveyed(with_limits(1.0, 10, 6), tmp_path).joints["left_knee"].servo == "MX-106"


def test_the_guess_suits_the_supply(tmp_path):
    report = surveyed(with_limits(0.3, 0, 0, leg=0.22), tmp_path, voltage=7.4)
    assert (report.joints["left_knee"].servo, report.check) == ("STS3215", [])
    report = surveyed(humanoid(), tmp_path, servos=(("*", "STS3215"),), voltage=12.0)
    assert "STS3215-12V" in report.check[-1]


@pytest.mark.parametrize(
    ("effort", "speed", "model", "volts"),
    [(1.5, 6.18, "AX-12A", 12.0), (1.5, 6.39, "XL430-W250", 12.0), (0.6, 12.9, "XL330-M288", 6.0)],
)
def test_a_datasheet_column_names_the_servo_and_the_supply(effort, speed, model, volts, tmp_path):
    report = surveyed(with_limits(0.15, effort, speed, leg=0.2), tmp_path)
    assert (report.joints["left_knee"].servo, report.voltage) == (model, volts)


def test_soft_servos_get_a_gain_that_holds_the_robot_up(tmp_path):
    robot = load_robot(imported(with_limits(0.12, 0.52, 10.8, leg=0.16), tmp_path))
    knee, elbow = robot.index("left_knee"), robot.index("left_elbow")
    stiffness = robot.servos[knee].stiffness(robot.p_gains[knee], robot.voltage)
    assert stiffness > 2.0 * Model(robot).mass * 9.81 * 0.16
    assert robot.p_gains[elbow] == 400
