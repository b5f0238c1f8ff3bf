"""Logs as other people's tools write them: each gives the true tilt, or asks what it must know."""

import json
import os
import re
import tracemalloc
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from imu.bench import UP
from imu.turns import fast_turn
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

import fusedwalk._cli.imu  # noqa: F401
from fusedwalk._bringup.imu_logs.estimate import Options, estimate
from fusedwalk._cli._app import app
from fusedwalk_common.errors import FusedwalkError

DEGREES, G = 180 / np.pi, 9.80665


def motion(tilt=0.3, yaw_rate=0.0, seconds=4.0, rate=50, start=0.0, noise=1.0, bias=0.0):
    """It nods and sways while it turns: times, gyro, accelerometer, and the true fused angles."""

    def attitude(t):
        lean = np.outer(np.sin(0.7 * t) ** 2, [0, tilt, 0]) + np.outer(
            np.sin(t) ** 3, [tilt / 2, 0, 0]
        )
        return Rotation.from_rotvec(np.outer(yaw_rate * t, UP)) * Rotation.from_rotvec(lean)

    t, random = start + np.arange(round(seconds * rate)) / rate, np.random.default_rng(0)
    gyro = (attitude(t - 1 / rate).inv() * attitude(t)).as_rotvec() * rate + bias
    up = attitude(t).inv().apply(UP)
    gyro += random.normal(0, 0.001 * noise, gyro.shape)
    accel = G * up + random.normal(0, 0.012 * noise, up.shape)
    return t, gyro, accel, np.arcsin(up[:, :2] * [-1, 1])


T, GYRO, ACCEL, TRUTH = motion()
NANOSECONDS = 1_700_000_000 * 10**9 + np.arange(len(T)) * 20_000_000
ZEROS = np.zeros((len(T), 3))


def table(header, *blocks, delimiter=","):
    cells = [np.reshape(block, (len(block), -1)).tolist() for block in blocks]
    rows = ([cell for block in row for cell in block] for row in zip(*cells, strict=True))
    lines = (
        delimiter.join(f"{c:.15g}" if isinstance(c, float) else str(c) for c in r) for r in rows
    )
    return "\n".join([header, *lines]).lstrip("\n") + "\n"


def xyz(*forms):
    return ",".join(
        form.replace("#", axis).replace("@", axis.upper()).replace("$", str(k))
        for form in forms
        for k, axis in enumerate("xyz")
    )


@pytest.fixture
def run(tmp_path):
    def run(*texts, flags=""):
        paths = [tmp_path / f"{k}.csv" for k in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        command = ["imu", "estimate", *map(str, paths), "-o", str(tmp_path / "out.csv"), "--json"]
        done = CliRunner().invoke(app, [*command, *flags.split()], catch_exceptions=False)
        run.notices = " ".join(json.loads(done.stdout)["notices"])
        assert " ".join(done.stderr.split()) == run.notices
        return np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)

    return run


def assert_true(out, truth=TRUTH, t=T):
    assert out[:, 0] - out[0, 0] == pytest.approx(t - t[0], abs=1e-6)
    assert out[:, 5:] == pytest.approx(truth, abs=0.01)


ROS = xyz("angular_velocity.#", "linear_acceleration.#")
LATE = NANOSECONDS + np.random.default_rng(0).integers(0, 15_000_000, len(T))
SECONDS, FRACTIONS = np.divmod(NANOSECONDS, 10**9)
DATES = [datetime.fromtimestamp(1.7e9 + t, UTC).isoformat(" ", "milliseconds") for t in T]
STATED = {
    "EuRoC": table(
        "#timestamp [ns]," + xyz("w_RS_S_# [rad s^-1]", "a_RS_S_# [m s^-2]"),
        NANOSECONDS,
        GYRO,
        ACCEL,
    ),
    "EuRoC, resaved": table(
        "#timestamp [ns]," + xyz("w_RS_S_#", "a_RS_S_#"),
        [f"{t:.11E}".replace("+", "+0") for t in NANOSECONDS],
        GYRO,
        ACCEL,
    ),
    "TUM VI": table(
        "# timestamp [ns] " + xyz("w.# [rad s^-1]", "a.#").replace(",", " "),
        NANOSECONDS,
        GYRO,
        ACCEL,
        delimiter=" ",
    ),
    "bagpy": table(
        f"Time,header.stamp.secs,header.stamp.nsecs,header.frame_id,{ROS}",
        LATE / 1e9,
        SECONDS,
        FRACTIONS,
        ["imu"] * len(T),
        GYRO,
        ACCEL,
    ),
    "PlotJuggler": table(
        "__time,"
        + xyz(
            "/imu/data/orientation/#",
            "/imu/data/angular_velocity/#",
            "/imu/data/linear_acceleration/#",
        ),
        T,
        ZEROS,
        GYRO,
        ACCEL,
    ),
    "PX4": table(
        "time_us," + xyz("gyro_rad[$]", "accelerometer_m_s2[$]") + ",gyro_integral_dt",
        T * 1e6,
        GYRO,
        ACCEL,
        T,
    ),
    "ArduPilot": table("TimeUS," + xyz("Gyr@", "Acc@") + ",Temp", T * 1e6, GYRO, ACCEL, 30 + 0 * T),
    "MAVLink": table("time_usec," + xyz("#acc", "#gyro", "#mag"), T * 1e6, ACCEL, GYRO, ZEROS),
    "x-io": table(
        "Time (s)," + xyz("Gyroscope @ (deg/s)", "Accelerometer @ (g)", "Magnetometer @ (uT)"),
        T,
        GYRO * DEGREES,
        ACCEL / G,
        ZEROS,
    ),
    "WitMotion": table(
        "Time," + xyz("Acc@(g)", "As@(°/s)", "Angle@(°)"),
        [date[11:23] for date in DATES],
        ACCEL / G,
        GYRO * DEGREES,
        ZEROS,
    ),
    "dates": table("datetime," + xyz("gyro#", "accel#"), DATES, GYRO, ACCEL),
    "ST": table(
        "t_ms," + xyz("LSM6DSO_A_@ [mg]", "LSM6DSO_G_@ [mdps]"),
        T * 1e3,
        ACCEL / G * 1e3,
        GYRO * DEGREES * 1e3,
    ),
    "chip": table("micros," + xyz("GY521_a#", "GY521_g#"), T * 1e6, ACCEL, GYRO),
    "suffixes": table("time_s," + xyz("a#_mps2", "w#_deg_per_s"), T, ACCEL, GYRO * DEGREES),
    "derived columns": table(
        "t,"
        + xyz(
            "gyro_bias_#", "FreeAcc_@", "acc_#_filtered", "angular_acceleration.#", "acc_#", "ω#"
        ),
        T,
        ZEROS,
        ZEROS,
        ZEROS,
        ZEROS,
        ACCEL,
        GYRO,
    ),
}


@pytest.mark.parametrize("kind", STATED)
def test_a_header_that_says_enough_is_read_without_remark(run, kind):
    assert_true(run(STATED[kind]))
    assert run.notices == ""


NINE = np.zeros((len(T), 9))
SHOWN = {
    "Kalibr": ("as ns", table("timestamp," + xyz("omega_#", "alpha_#"), NANOSECONDS, GYRO, ACCEL)),
    "no units": (
        "as ms.*as g.*deg/s",
        table("time," + xyz("a@", "g@"), 5000 + T * 1e3, ACCEL / G, GYRO * DEGREES),
    ),
    "stamps of 0": (
        "'time'",
        table(f"%time,field.header.stamp,{ROS}", NANOSECONDS, 0 * T, GYRO, ACCEL),
    ),
    "no header": ("gyro-columns 2,3,4", table("", T, GYRO, ACCEL)),
    "time last": (
        "gyro-columns 4,5,6",
        table("Booting", ACCEL / G, GYRO * DEGREES, T * 1e3, delimiter="\t"),
    ),
    "other language": ("gyro-columns 5,6,7", table("时间,甲,乙,丙,丁,戊,己", T, ACCEL, GYRO)),
    "ros2 echo": (
        "ros2",
        table("", SECONDS, FRACTIONS, ["imu"] * len(T), NINE, NINE[:, :4], GYRO, NINE, ACCEL, NINE),
    ),
}


@pytest.mark.parametrize("kind", SHOWN)
def test_what_only_the_numbers_show_is_read_with_a_notice(run, kind):
    notice, text = SHOWN[kind]
    assert_true(run(text))
    assert re.search(notice, run.notices)


COUNTS = np.rint(ACCEL / G * 4096), np.rint(GYRO * DEGREES * 32.8)
ASKED = {
    "--accel-scale 4096.*--gyro-scale 3[23]": (
        "--accel-scale 4096 --gyro-scale 32.8",
        table("millis," + xyz("Ac@", "Gy@"), T * 1e3, *COUNTS),
    ),
    "hardly in rad/s.*--gyro-scale 3[23]": (
        "--gyro-scale 32.8",
        table("t," + xyz("a#", "g#"), T, ACCEL, COUNTS[1]),
    ),
    "hardly in deg/s.*give --gyro-unit rad/s": (
        "--gyro-unit rad/s",
        table("t," + xyz("a#", "g#_dps"), T, ACCEL, GYRO),
    ),
    "give --accel-unit g": (
        "--accel-unit g",
        table("t," + xyz("a# [m/s²]", "g#"), T, ACCEL / G, GYRO),
    ),
    "'imu1_ax' and 'imu2_ax'.*--accel-columns": (
        "--accel-columns imu2_ax,imu2_ay,imu2_az",
        table("t," + xyz("imu1_a#", "imu2_a#", "g#"), T, -ACCEL, ACCEL, GYRO),
    ),
    "no column gx, gy, gz.*--gyro-columns": (
        "--gyro-columns p,q,r",
        table("t,p,q,r," + xyz("a#"), T, GYRO, ACCEL),
    ),
    "10 columns.*--time-column": (
        "--time-column 1 --gyro-columns 8,9,10 --accel-columns 2,3,4",
        table("", T, ACCEL, ZEROS, GYRO),
    ),
    "no column t.*--rate": ("--rate 50", table("", GYRO, ACCEL)),
    "spreadsheet rounds.*--rate": (
        "--rate 50",
        table("t," + xyz("g#", "a#"), ["1.7E+018"] * len(T), GYRO, ACCEL),
    ),
}


@pytest.mark.parametrize("message", ASKED)
def test_a_doubt_is_a_question_that_names_the_options(run, message):
    flags, text = ASKED[message]
    with pytest.raises(FusedwalkError, match=message):
        run(text)
    assert_true(run(text, flags=flags))


def test_rostopic_echo_goes_by_the_stamp_and_may_repeat_rows(run):
    order = np.sort(np.r_[: len(T), : len(T)])
    order[101] -= 3
    header = f"%time,field.header.seq,field.header.stamp,field.header.frame_id,{ROS}"
    columns = (LATE, np.arange(len(T)), NANOSECONDS, np.array(["imu link"] * len(T)), GYRO, ACCEL)
    out = run(table(header, *(column[order] for column in columns)))
    assert_true(np.delete(out, 101, 0), TRUTH[np.delete(order, 101)], T[np.delete(order, 101)])


def test_each_sensor_may_have_rows_of_its_own(run):
    t, gyro, accel, truth = motion(rate=200)
    gyro[0::2], accel[1::2] = np.nan, np.nan
    text = table("t," + xyz("g#", "a#"), t, gyro * DEGREES, accel).replace("nan", "")
    assert_true(run(text), truth, t)


@pytest.mark.parametrize("noise", [0.5, pytest.param(5.0, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("tilt", "yaw_rate"),
    [(0.01, 0.0), (0.02, 0.5), (0.002, 0.03), (0.0, 0.2), (0.0, 3.0), (0.3, 2.0)],
)
def test_degrees_never_pass_for_radians_nor_radians_for_degrees(tmp_path, tilt, yaw_rate, noise):
    t, gyro, accel, _ = motion(tilt, yaw_rate, noise=noise, bias=0.003 * noise)

    def attitudes(factor, unit=None):
        (tmp_path / "in.csv").write_text(table("t," + xyz("g#", "a#"), t, gyro * factor, accel))
        estimate(tmp_path / "in.csv", tmp_path / "out.csv", Options(gyro_unit=unit))
        return np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)

    right = attitudes(1.0, "rad/s")
    assert attitudes(1.0) == pytest.approx(right)
    try:
        assert attitudes(DEGREES) == pytest.approx(right, abs=1e-6)
    except FusedwalkError as error:
        assert "give --gyro-unit deg/s" in str(error)


def test_degrees_that_show_only_late_in_a_long_file_are_refused(run):
    still = np.zeros((2100, 3))
    gyro, accel = np.r_[still, GYRO * DEGREES], np.r_[still + G * UP, ACCEL]
    with pytest.raises(FusedwalkError, match="give --gyro-unit deg/s"):
        run(table("t," + xyz("g#", "a#"), np.arange(len(gyro)) / 50, gyro, accel))


@pytest.mark.parametrize("sway", [3.0, 15.0, -15.0])
def test_a_walking_trunk_sways_far_more_than_it_tilts(run, sway):
    t = np.arange(500) / 50
    roll, gyro = 0.012 * np.sin(8 * t), np.outer(0.096 * np.cos(8 * t), [1, 0, 0])
    accel = G * (UP + np.outer(sway * roll, [0, 1, 0]))
    run(table("t," + xyz("g#", "a#"), t, gyro, accel))
    run(table("t," + xyz("g#_dps", "a#"), t, gyro * DEGREES, accel))
    assert run.notices == ""
    with pytest.raises(FusedwalkError, match="--gyro-unit deg/s"):
        run(table("t," + xyz("g#", "a#"), t, (gyro + 0.1 * UP) * DEGREES, accel))


def read_turn(folder, seed, factor=1.0):
    t, gyro, accel = fast_turn(seed)
    columns = np.column_stack([t, gyro * factor, accel])
    np.savetxt(folder / "in.csv", columns, "%.6g", ",", header="t,gx,gy,gz,ax,ay,az", comments="")
    return " ".join(estimate(folder / "in.csv", folder / "out.csv", Options()).notices)


@pytest.mark.parametrize("seeds", [range(36), pytest.param(range(36, 300), marks=pytest.mark.slow)])
def test_fast_turns_in_radians_are_read_so_about_every_axis(tmp_path, seeds):
    for seed in seeds:
        assert "deg/s" not in read_turn(tmp_path, seed), seed


def test_fast_turns_in_degrees_never_pass_for_radians(tmp_path):
    for seed in range(12):
        try:
            assert "in deg/s, and was read so" in read_turn(tmp_path, seed, DEGREES), seed
        except FusedwalkError as error:
            assert "--gyro-unit deg/s" in str(error)


@pytest.mark.parametrize("bias", [(0.0, -0.13, 0.0), (0.3, 0.1, -0.2)])
@pytest.mark.parametrize("unit", ["", "_rad"])
def test_a_large_bias_is_named_and_taken_off(run, bias, unit):
    t, gyro, accel, truth = motion(seconds=6.0, start=-2.0)
    gyro[t < 0.0], accel[t < 0.0], truth[t < 0.0] = 0.0, G * UP, 0.0
    assert_true(run(table("t," + xyz(f"g#{unit}", "a#"), t, gyro + bias, accel)), truth, t)
    assert "bias, which was taken off: {:g}, {:g}, {:g} rad/s".format(*bias) in run.notices


def test_a_steady_tilt_is_no_bias(run):
    turned = Rotation.from_rotvec(np.outer(T, [0.0, 0.13, 0.0]))
    out = run(
        table("t," + xyz("g#", "a#"), T, np.add(ZEROS, [0, 0.13, 0]), turned.inv().apply(G * UP))
    )
    assert (run.notices, out[-1, 5]) == ("", pytest.approx(0.13 * T[-1], abs=0.01))


def test_a_clipped_gyro_is_reported_with_its_time(run):
    t, gyro, accel, _ = motion(tilt=0.0)
    gyro[:, 2] -= 6.0 * np.exp(-(((t - 2.0) / 0.2) ** 2))
    run(table("t," + xyz("g#_rad", "a#"), t, gyro, accel))
    assert run.notices == ""
    gyro = np.clip(gyro, -250 / DEGREES, 250 / DEGREES)
    gyro[20, 0] = 30.0  # A glitch is not the end of the range.
    run(table("t," + xyz("g#_rad", "a#"), t, gyro, accel))
    assert "clipped at 250 °/s, first at t = 1.90 s and last at 2.10 s" in run.notices


def test_a_glitch_does_not_put_radians_in_doubt(run):
    gyro = GYRO.copy()
    gyro[120, 1] = 500.0
    run(table("t," + xyz("g#", "a#"), T, gyro, ACCEL))
    assert "deg/s" not in run.notices


def test_an_accelerometer_of_the_other_sign_is_remarked_on(run):
    run(table("t," + xyz("g#", "a#"), T, -GYRO, ACCEL))
    assert "signs" in run.notices


OTHER_T, _, OTHER_ACCEL, _ = motion(rate=32, start=0.007)
SPLIT = {
    "bare": (table("time,x,y,z", T, GYRO), table("time,x,y,z", OTHER_T, OTHER_ACCEL)),
    "phyphox": (
        table('"Time (s)",' + xyz('"Gyroscope # (rad/s)"'), T, GYRO),
        table('"Time (s)",' + xyz('"Acceleration # (m/s^2)"'), OTHER_T, OTHER_ACCEL),
    ),
    "units alone": (
        table("epoch (ms)," + xyz("#-axis (deg/s)"), T * 1e3, GYRO * DEGREES),
        table("elapsed (s)," + xyz("#-axis (g)"), OTHER_T, OTHER_ACCEL / G),
    ),
    "z first": (
        table("time,z,y,x", NANOSECONDS, GYRO[:, ::-1]),
        table("time,z,y,x", 1.7e18 + OTHER_T * 1e9, OTHER_ACCEL[:, ::-1]),
    ),
    "no headers": (table("", T, GYRO * DEGREES), table("", OTHER_T, OTHER_ACCEL)),
    "a tag first": (
        table("", ["G"] * len(T), T, GYRO),
        table("", ["A"] * len(OTHER_T), OTHER_T, OTHER_ACCEL),
    ),
}


@pytest.mark.parametrize("kind", SPLIT)
def test_a_file_for_each_sensor_in_either_order(run, kind):
    assert_true(run(*SPLIT[kind]))
    assert_true(run(*SPLIT[kind][::-1]))


def test_a_first_row_that_lacks_a_value_is_no_title(run):
    gyro, accel = SPLIT["a tag first"]
    assert_true(run(re.sub(r"^G,0,[^,]*", "G,0,nan", gyro), accel))


def test_the_columns_of_two_files_can_be_given(run):
    gyro, accel = table("", 7 + 0 * T, T, GYRO), table("", 9 + 0 * T, T, ACCEL)
    with pytest.raises(FusedwalkError, match="--gyro-columns 2,3,4 --accel-columns 2,3,4"):
        run(gyro, accel)
    flags = "--time-column 2 --gyro-columns 3,4,5 --accel-columns "
    assert_true(run(gyro, accel, flags=flags + "3,4,5"))
    assert_true(run(accel, gyro, flags=flags + "3,4,5"))
    assert_true(run(gyro, table("", 9 + 0 * T, T, ZEROS, ACCEL), flags=flags + "6,7,8"))
    named = (table("t,p,q,r", T, values) for values in (ACCEL, GYRO))
    assert_true(run(*named, flags="--gyro-columns p,q,r --accel-columns p,q,r"))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (SPLIT["bare"][:1], "GYRO.csv ACCEL.csv"),
        (SPLIT["phyphox"][:1], "the other sensor's file"),
        (SPLIT["phyphox"][:1] * 2, "the same sensor"),
        (SPLIT["bare"][:1] * 2, "not plainly gravity"),
        ((SPLIT["bare"][0], SPLIT["z first"][1]), "the same clock"),
        ((SPLIT["bare"][0], STATED["chip"]), "holds both"),
    ],
    ids=range(6),
)
def test_files_that_do_not_make_a_pair(run, texts, message):
    with pytest.raises(FusedwalkError, match=message):
        run(*texts)


@pytest.mark.slow
def test_memory_does_not_grow_with_a_pair_of_files(tmp_path):
    peaks = []
    for seconds in (70, 170):
        t, gyro, accel, _ = motion(seconds=seconds, rate=30)
        for name, values in (("g", gyro), ("a", accel)):
            (tmp_path / name).write_text(table("t,x,y,z", t, values))
        tracemalloc.start()
        estimate(tmp_path / "g", tmp_path / "out.csv", Options(), second=tmp_path / "a")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.fixture
def sample():
    if "FUSEDWALK_TEST_DATA" not in os.environ:
        pytest.skip("needs the sample logs")
    return lambda name: Path(
        os.environ["FUSEDWALK_TEST_DATA"], f"cases/logs/{name}.csv"
    ).read_text()


@pytest.mark.parametrize(
    "names",
    [
        "plain", "euroc", "ros1_echo", "omega", "chip_names", "units_in_names",
        "unlabelled_degrees", "raw_counts", "no_header", "split_gyro split_accel",
    ],
)  # fmt: skip
def test_the_sample_logs_of_one_motion(run, sample, names):
    flags = "--accel-scale 16384 --gyro-scale 131" if "raw" in names else ""
    out = run(*map(sample, names.split()), flags=flags)
    assert len(out) == 300
    assert out[[150, -1], 5] == pytest.approx((0.175, 0.35), abs=0.01)
    assert np.abs(out[:, 6]).max() < 0.01


def test_the_sample_logs_of_other_motions(run, sample):
    assert run(sample("fast_swing"))[-1, 5:] == pytest.approx(0.0, abs=0.02)
    assert np.abs(run(sample("still_big_bias"))[:, 5]).max() < 0.02
    assert "bias" in run.notices
    run(sample("clipped_gyro"))
    assert "first at t = 3.0" in run.notices
    bare = sample("bare_gyro"), sample("bare_accel")
    told = run(*bare, flags="--time-column 2 --gyro-columns 3,4,5 --accel-columns 3,4,5")
    assert np.array_equal(run(*bare), told)
    assert told[:, 5].max() == pytest.approx(0.4, abs=0.02)  # 18 °/s for 2/π of 2 s
