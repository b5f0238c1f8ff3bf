import gzip
import json
import os
import re
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from imu.bench import UP, rotation
from scipy.spatial.transform import Rotation
from stack_support import FUSEDWALK

from fusedwalk._bringup.imu_logs.estimate import Options, estimate
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters.imu import Imu
from fusedwalk_imu import vqf_filter

HEADER = "t,gx,gy,gz,ax,ay,az"


def swaying(rows=600, speed=1.0):
    """The columns of a recording, and the true attitudes."""
    t = 0.01 * np.arange(rows + 1)
    path = Rotation.from_rotvec(np.outer(1 - np.cos(speed * t), [0.3, -0.2, 0.4]))
    gyro = (path[:-1].inv() * path[1:]).as_rotvec() / 0.01
    return np.column_stack([t[1:], gyro, path[1:].inv().apply(9.81 * UP)]), path[1:]


def csv(columns, header=HEADER):
    return "\n".join([header, *(",".join(f"{x:.9g}" for x in row) for row in columns)]) + "\n"


DATA, TRUTH = swaying()
CLEAN = csv(DATA)


@pytest.fixture
def run(tmp_path):
    def run(content, **options):
        (tmp_path / "in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        run.summary = estimate(tmp_path / "in.csv", tmp_path / "out.csv", Options(**options))
        return np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, ndmin=2)

    return run


def test_the_command_writes_the_attitude(tmp_path):
    (tmp_path / "in.csv").write_text(
        csv(
            DATA * [1, *[180 / np.pi] * 3, 1, 1, 1],
            HEADER.replace("x,gy,gz", "x_rad,gy_rad,gz_rad", 1),
        )
    )
    command = [*FUSEDWALK, "imu", "estimate", "in.csv", "-o", "out.csv.gz", "--json"]
    refused = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (refused.returncode, len(refused.stderr.splitlines())) == (1, 1)
    command += ["--gyro-unit", "deg/s", "--estimator", "complementary"]
    summary = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert (summary["rows"], summary["estimator"]) == (600, "complementary")
    out = np.genfromtxt(tmp_path / "out.csv.gz", delimiter=",", names=True)
    assert out.dtype.names == ("t", "qw", "qx", "qy", "qz", "fused_pitch", "fused_roll")
    out, up = np.array(out.tolist()), TRUTH.inv().apply(UP)
    assert out[:, 0] == pytest.approx(DATA[:, 0])
    assert (rotation(out[:, 1:5]).inv() * TRUTH).magnitude().max() < 1e-3
    assert out[:, 5:] == pytest.approx(np.arcsin(up[:, :2] * [-1, 1]), abs=1e-3)


SAVED = {
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "tabs and old line ends": CLEAN.replace(",", "\t").replace("\n", "\r"),
    "spaces": CLEAN.replace(",", "   "),
    "quoted commas": re.sub(r"[^,\n]+", lambda cell: f'"{cell[0]}"'.replace(".", ","), CLEAN),
    "title": ('Müller\'s "run, 3\n\n' + CLEAN.replace("\n", "\n,,,\n\n")).encode("cp1252"),
    "order and case": csv(DATA[:, ::-1], " AZ,Ay,aX,GZ,GY,GX, T "),
    "extra columns": CLEAN.replace("\n", ',"a, b",\n'),
    "other names": csv(DATA, "# Time (s),gyro_x,gyro_y,gyro_z,Acc X,Acc Y,Acc Z"),
    "units in the header": csv(
        DATA * [1e3, *[180 / np.pi] * 3, *[1 / 9.80665] * 3],
        "t [ms],gx [°/s],gy [°/s],gz [°/s],ax (g),ay (g),az (g)",
    ),
    "a row of units": csv(DATA * [1e3, 1, 1, 1, 1, 1, 1], HEADER + "\nms,rad/s,rad/s,rad/s,,,"),
    "minus signs": CLEAN.replace(",-", ",−"),
}  # fmt: skip


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(run, form):
    assert run(SAVED[form]) == pytest.approx(run(CLEAN), abs=1e-7)


BACKWARDS = DATA.copy()
BACKWARDS[400:, 0] -= 2


@pytest.mark.parametrize(
    ("columns", "message", "option"),
    [
        (DATA * [100, 1, 1, 1, 1, 1, 1], "--time-unit ms, or --rate", {"rate": 100}),
        (DATA * [0, 1, 1, 1, 1, 1, 1], "same t.*--rate", {"rate": 100}),
        (BACKWARDS, "line 402: time runs backwards.*--rate", {"rate": 100}),
    ],
)
def test_the_message_names_the_option_that_mends_it(run, columns, message, option):
    with pytest.raises(FusedwalkError, match=message):
        run(csv(columns))
    assert run(csv(columns), **option)[:, 1:] == pytest.approx(run(CLEAN)[:, 1:], abs=1e-6)


@pytest.mark.parametrize("speed", [0.3, 12.0])
def test_degrees_show_in_slow_and_in_fast_motion(run, speed):
    columns = swaying(1000, speed)[0]
    in_radians = run(csv(columns))
    assert (len(in_radians), run.summary.notices) == (1000, [])
    assert run(csv(columns * [1, *[180 / np.pi] * 3, 1, 1, 1])) == pytest.approx(
        in_radians, abs=1e-6
    )
    assert "deg/s" in run.summary.notices[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        (HEADER, "no rows"),
        (CLEAN.replace("gz", "mz"), "no column gz"),
        (CLEAN.replace("t,", "n,", 1), "--rate"),
        (CLEAN.replace("az", "az,AZ"), "two columns"),
        (CLEAN + "6.01,0,oops,0,0,0,9.8", "line 602: gy is 'oops'"),
        (CLEAN.replace(".", ","), "semicolons"),
        (CLEAN.replace("\n3,", '\n3,"'), "quote"),
        (gzip.compress(CLEAN.encode())[:-200], "to its end"),
        (bytes(500_000), "limit"),
    ],
    ids=range(10),
)
def test_a_bad_file_leaves_the_old_output(run, tmp_path, content, message):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(FusedwalkError, match=message):
        run(content)
    assert (tmp_path / "out.csv").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]


def test_the_recording_is_never_overwritten(tmp_path):
    (path := tmp_path / "in.csv").write_text(CLEAN)
    with pytest.raises(FusedwalkError, match="recording itself"):
        estimate(path, path, Options())
    assert path.read_text() == CLEAN


def test_lost_values_repeated_times_and_gaps_keep_their_rows(run):
    columns = DATA.copy()
    columns[100, 2], columns[150, 5], columns[200, 0] = np.nan, 1e300, columns[199, 0]
    kept = np.r_[:300, 400:600]
    out = run(csv(columns[kept]).replace("nan", ""))
    assert (len(out), run.summary.lost_rows, run.summary.gaps) == (500, 2, 1)
    up = rotation(out[:, 1:5]).inv().apply(UP)
    assert up == pytest.approx(TRUTH[kept].inv().apply(UP), abs=0.01)


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for rows in (2100, 6000):
        (tmp_path / "in.csv").write_text(csv(swaying(rows)[0]))
        tracemalloc.start()
        estimate(tmp_path / "in.csv", tmp_path / "out.csv", Options())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.skipif("FUSEDWALK_TEST_DATA" not in os.environ, reason="needs the BROAD recordings")
@pytest.mark.parametrize(("estimator", "most"), [("vqf", 0.55), ("complementary", 1.5)])
def test_inclination_error_on_real_recordings(tmp_path, estimator, most):
    if estimator == "vqf" and not vqf_filter.INSTALLED:
        pytest.skip("vqf is not installed")
    errors = []
    for path in sorted(Path(os.environ["FUSEDWALK_TEST_DATA"], "broad").glob("*.csv.gz")):
        estimate(path, tmp_path / "out.csv", Options(Imu(estimator)))
        ours = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1:5]
        data = np.genfromtxt(path, delimiter=",", names=True)
        judged = (data["moving"] == 1) & np.isfinite(data["qw"])
        truth = np.column_stack([data[name] for name in ("qw", "qx", "qy", "qz")])[judged]
        upward = (rotation(ours[judged]) * rotation(truth).inv()).apply(UP)[:, 2]
        errors.append(np.degrees(np.sqrt(np.mean(np.arccos(np.minimum(upward, 1)) ** 2))))
    print(estimator, np.round(errors, 2), f"mean {np.mean(errors):.2f}°")
    assert errors
    assert np.mean(errors) <= most
