"""The servo models against their makers' figures, in the makers' own units."""

from math import radians

import msgspec
import pytest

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
