"""The boards' IMUs against bytes worked out from their firmware, and `doctor`'s view of them."""

import re
import shutil
from math import radians
from pathlib import Path

import numpy as np
import pytest
from hardware_support import Rig, diagnose, igus_folder

from fusedwalk._bringup.hardware import doctor, imu_checks
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_imu import calibration
from fusedwalk_imu.calibration import Calibration, ScalePoint
from fusedwalk_sim.emulator import rocking
from fusedwalk_sim.emulator.boards import IgusCM730, OpenCR, StockCM730

V1 = Path(__file__).parents[1] / "fixtures" / "v1" / "hardware"

# Each board's kind, protocol and first IMU register, and its bytes for these °/s and g.
FIRMWARES = {
    # 4.48 °/s are 64 of the chip's counts, and 5/4 of a register's. The order is z, y, x.
    "stock": (
        StockCM730,
        1,
        38,
        "3202 1E02 F601 E001 1002 8002",
        (36, -108, 180),
        (0.125, 0.25, 1),
    ),
    "igus": (IgusCM730, 1, 32, "A00F 60F0 204E 0004 00F8 0020", (35, -35, 175), (1 / 8, -1 / 4, 1)),
    "opencr": (OpenCR, 2, 32, "5CFF 4801 EC01 00F8 0010 0040", (10, -20, 30), (1 / 8, -1 / 4, 1)),
}
TRUE = ((0.9, -1.8, 2.7), (1.0, -2.0, 9.0))


@pytest.mark.parametrize("name", FIRMWARES)
def test_the_emulator_stores_the_firmwares_bytes(name):
    kind, _, address, text, rates, g = FIRMWARES[name]
    board = kind(1_000_000)
    board.sense(tuple(np.radians(rates)), tuple(np.multiply(g, GRAVITY)), 12.0)
    assert board.table[address : address + 12] == bytes.fromhex(text)


@pytest.mark.parametrize("name", FIRMWARES)
def test_the_driver_decodes_the_firmwares_bytes(folders, name):
    _, protocol, address, text, rates, g = FIRMWARES[name]
    rig = Rig(folders[protocol], stock_firmware=name == "stock")
    rig.emulator.board.sense = lambda *_: None
    rig.emulator.board.table[address : address + 12] = bytes.fromhex(text)
    rig.step()
    assert np.degrees(rig.readings.gyro) == pytest.approx(rates, rel=0.005)
    assert np.divide(rig.readings.accel, GRAVITY) == pytest.approx(g, rel=0.002)


def test_opencr_garbles_the_end_of_an_answer_that_needs_stuffing():
    packet = OpenCR(2_000_000).status(0, bytes.fromhex("FFFF FD00 1122"))
    assert packet[:-2] == bytes.fromhex("FFFFFD00 C8 0B00 55 00 FFFF FD FD 00 2200")


def test_the_accelerometer_survives_that(folders):
    rig = Rig(folders[2])
    rig.emulator.board.sense = lambda *_: None
    rig.emulator.board.table[32:44] = bytes.fromhex("0000 0000 0000 FFFF FD00 0040")
    rig.step()
    assert rig.readings.age == 0.0
    assert rig.readings.accel == pytest.approx((0.0006, -0.1515, GRAVITY), abs=1e-3)


def rocked(gyro=(1, 1, 1), accel=(1, 1, 1), order=(0, 1, 2), lean=0.5, seconds=11.0):
    """What the doctor says of an IMU whose axes are multiplied by these."""
    t, noise = np.arange(0.8, 0.8 + seconds, 0.02), np.random.default_rng(0)
    rates, forces = np.array([rocking.felt(lean, now) for now in t]).transpose(1, 0, 2)
    rates = rates[:, order] * gyro + noise.normal(0.01, 0.005, rates.shape)
    forces = forces * accel + noise.normal(0.0, 0.1, forces.shape)
    findings = imu_checks.while_tilted(np.column_stack((t, rates, forces)))
    return [finding for finding in findings if finding.level != "ok"]


def test_the_motion_that_tests_the_doctor_is_a_real_one():
    assert rocking.felt(0.5, 1.2)[1] == pytest.approx(
        GRAVITY * np.array([-0.4794, 0, 0.8776]), 1e-3
    )
    assert rocking.felt(0.5, 2.7)[1] == pytest.approx(
        GRAVITY * np.array([0, -0.4794, 0.8776]), 1e-3
    )
    assert rocking.felt(0.5, 7.9)[0] == pytest.approx((0, 0, np.pi / 1.6), abs=1e-3)


@pytest.mark.parametrize("axis", range(3))
def test_each_gyro_axis_is_checked_in_sign_and_to_five_percent(axis):
    def with_gain(gain):
        return rocked(gyro=np.where(np.arange(3) == axis, gain, 1.0))

    assert with_gain(0.97) == with_gain(1.03) == []
    for gain in (0.93, 1.07):
        (finding,) = with_gain(gain)
        assert (finding.level, finding.code) == ("error", "imu_units")
        found = re.search(rf"([\d.]+) in \w+ \({'xyz'[axis]}\)", finding.message)[1]
        assert float(found) == pytest.approx(gain, abs=0.015)
    (finding,) = with_gain(-1.0)
    assert (finding.code, finding.message[-3:]) == ("imu_axes", f"({'xyz'[axis]})")
    assert [finding.code for finding in with_gain(0.0)] == ["imu_axes"]


@pytest.mark.parametrize(
    ("options", "level", "code"),
    [
        ({"gyro": (-1, 1, -1), "accel": (1, -1, 1)}, "error", "imu_mirror"),
        ({"gyro": (1, -1, -1), "accel": (-1, 1, 1)}, "error", "imu_mirror"),
        ({"order": (1, 0, 2)}, "error", "imu_axes"),
        ({"gyro": (57.3,) * 3}, "error", "imu_units"),
        ({"lean": 0.02}, "warning", "imu_tilt"),
        ({"seconds": 7.0}, "warning", "imu_tilt"),  # Without the twist.
    ],
)
def test_a_mirror_a_swap_a_unit_and_too_little_motion_are_told_apart(options, level, code):
    assert [(finding.level, finding.code) for finding in rocked(**options)] == [(level, code)]


def test_the_doctor_passes_the_stock_firmware_and_refuses_a_gyro_13_percent_low(folders, tmp_path):
    assert diagnose(folders[1], tmp_path, rock=0.5, stock=True) == []
    folder = igus_folder(tmp_path, extra="[imu]\ngyro_scale = 0.87")
    (finding,) = diagnose(folder, tmp_path, rock=0.5)
    assert float(re.search(r"by ([\d.]+)", finding.fix)[1]) == pytest.approx(1 / 0.87, rel=0.015)


def test_the_doctor_only_warns_of_cores_that_are_not_compiled(monkeypatch):
    monkeypatch.setattr(doctor, "why_interpreted", lambda: "they are not built; build them")
    finding = doctor.check_speed_of_cores()
    assert (finding.level, finding.fix) == ("warning", "build them")
    assert "slower" in finding.message


def sensing(folder, path=None, stock=False):
    rig = Rig(folder, calibration=path, stock_firmware=stock)
    rig.emulator.read_imu = lambda: TRUE
    return rig.run(0.01)


@pytest.mark.parametrize(
    ("stock", "lines"),
    [
        (False, "gyro_scale = 1.147"),
        (
            True,
            'gyro_axes = ["-x", "-y", "z"]\naccel_axes = ["-x", "-y", "-z"]\ngyro_scale = 3.667',
        ),
        (True, 'gyro_axes = ["-x", "-y", "z"]\naccel_axes = ["-x", "-y", "-z"]'),
    ],
)
def test_corrections_that_were_right_for_the_first_release_stay_right(tmp_path, stock, lines):
    rig = sensing(igus_folder(tmp_path, extra=lines), stock=stock)
    assert rig.readings.faults == []
    assert rig.readings.gyro == pytest.approx(TRUE[0], abs=radians(7.2) if stock else 0.001)
    assert rig.readings.accel == pytest.approx(TRUE[1], abs=0.08)


@pytest.mark.parametrize(("name", "stock"), [("igus", False), ("stock", True)])
def test_a_gyro_calibration_of_the_first_release_stays_right(folders, tmp_path, name, stock):
    path = Path(shutil.copy(V1 / f"imu-{name}-gyro.toml", tmp_path))

    def calibrated_rate(rig):
        return rig.readings.gyro[2] * calibration.load(path).gyro_scale(None)

    rig, right = sensing(folders[1], path, stock), pytest.approx(2.7, rel=0.03)
    assert calibrated_rate(rig) == right
    # Measuring again gives the same scale, and so must not mark the file.
    scale = calibration.load(path).gyro_low.scale
    calibration.save(path, Calibration((0.9999, 0.01, 0.0, 0.0), ScalePoint(scale + 0.001)))
    assert calibrated_rate(sensing(folders[1], path, stock)) == right

    calibration.save(path, Calibration())
    assert calibrated_rate(rig.run(1.01)) == right
    calibration.save(path, Calibration(gyro_low=ScalePoint(1.001)))
    assert calibrated_rate(sensing(folders[1], path, stock)) == right


@pytest.mark.parametrize(
    "lines", ['accel_axes = ["x", "y", "-z"]', 'accel_axes = ["-x", "y", "-z"]', None]
)
def test_what_left_the_stock_imu_mirrored_or_backwards_keeps_the_torque_off(tmp_path, lines):
    path = tmp_path / "imu.toml"
    if lines is None:
        shutil.copy(V1 / "imu-stock-mounting.toml", path)
    rig = sensing(igus_folder(tmp_path, extra=lines or ""), path, stock=True).enable().run(0.05)
    assert rig.status["torque"] == []
    assert "calibrate mounting --clear" in rig.fault("imu_outdated").message
    if lines is None:
        calibration.save(path, Calibration((0.9999, 0.0, 0.01, 0.0)))
        assert len(rig.enable().run(0.05).status["torque"]) == 20


def test_an_old_mounting_is_good_on_a_board_whose_axes_were_right(folders):
    assert sensing(folders[1], V1 / "imu-stock-mounting.toml").readings.faults == []
