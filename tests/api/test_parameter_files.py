"""Parameter files keep what a person wrote, whatever is saved into them and however it ends."""

import os
import random
import re
import subprocess
import sys
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.storage import load, save
from fusedwalk_common.parameters.tree import fields, flatten, patched

BASE = Parameters()
LAYOUTS = {
    "tables": """# Für den Rasen
version = 1  # keep
# about the gait
[gait]  # header
frequency = 2 # slow
# about feedback
[feedback.sagittal.arm]
p = 1.25 # calm
# the end""",
    "dotted": """version = 1
gait.frequency = 2.0 # slow
# between
halt.leg_angle_x = 0.125
feedback.sagittal.arm.p=1.25
gait.sway=0.0125 #last
""",
    "inline": """version = 1
"gait.frequency" = 2.0 # by path
halt = {}
feedback = { sagittal = { arm = { p = 1.25, d = 0.0 } } } # inline
""",
    "scattered": '''version = 1
[feedback.sagittal.arm]
  p=1.25 # indented
[imu]
estimator = """
complementary""" # on two lines
[gait]
frequency = 2.0
[feedback]
lateral.arm.p = 1 # dotted
''',
}


def values_of(path):
    field, default = fields()[path], flatten(BASE)[path]
    if field.low is not None:
        return st.just(default) | st.floats(field.low, field.high)
    return st.sampled_from(field.choices or (True, False))


WRITTEN = ["gait.frequency", "gait.sway", "feedback.sagittal.arm.p", "imu.estimator"]
ENTRIES = (st.sampled_from(WRITTEN) | st.sampled_from(sorted(fields()))).flatmap(
    lambda path: st.tuples(st.just(path), values_of(path))
)


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(derandomize=True, max_examples=20, deadline=None, database=None)
@given(st.lists(st.lists(ENTRIES, max_size=8).map(dict), min_size=1, max_size=3))
def test_any_edits_keep_every_comment_and_give_the_values(tmp_path_factory, layout, patches):
    path = tmp_path_factory.mktemp("files") / "parameters.toml"
    path.write_text(LAYOUTS[layout])
    wanted = load(path, BASE)
    for patch in patches:
        wanted = patched(wanted, patch)
        save(path, wanted, BASE)
        assert load(path, BASE) == wanted
        assert re.findall("#.*", path.read_text()) == re.findall("#.*", LAYOUTS[layout])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_whole_tree_fits_into_any_layout(tmp_path, layout):
    path = tmp_path / "parameters.toml"
    path.write_text(LAYOUTS[layout])
    wanted = load(path, BASE)
    save(path, wanted, None)
    assert load(path, patched(BASE, {"gait.lift": 0.299, "halt.lateral.arm": 0.49})) == wanted


def test_a_new_line_does_not_part_a_comment_from_its_table(tmp_path):
    path = tmp_path / "parameters.toml"
    path.write_text(LAYOUTS["tables"])
    save(path, patched(load(path, BASE), {"gait.lift": 0.299}), BASE)
    assert "# slow\nlift = 0.299\n# about feedback\n[feedback.sagittal.arm]" in path.read_text()


def test_a_reverted_value_follows_the_defaults_again(tmp_path):
    path = tmp_path / "parameters.toml"
    save(path, patched(BASE, {"gait.frequency": 0.75}), BASE)
    save(path, BASE, BASE)
    assert load(path, patched(BASE, {"gait.frequency": 7.5})).gait.frequency == 7.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_of_windows_editors_open_and_keep_their_comments(tmp_path, encoding):
    path = tmp_path / "parameters.toml"
    path.write_bytes(LAYOUTS["tables"].replace("\n", "\r\n").encode(encoding))
    assert load(path, BASE).feedback.sagittal.arm.p == 1.25
    save(path, patched(load(path, BASE), {"gait.frequency": 2.25}), BASE)
    assert path.read_text("utf-8") == LAYOUTS["tables"].replace("= 2 #", "= 2.25 #") + "\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 1\n[gait]\nfrequency = 2,5\n", "line 3"),
        ("version = 1\n[gait]\nfrequncy = 2.5\n", "did you mean 'gait.frequency'"),
        ("version = 1\n[gait]\nfrequency = nan\n", "gait.frequency must be a number"),
        ("version = 1\n[gait]\nfrequency = " + "9" * 5000, "not valid TOML"),
        ("version =\xa01\n", "no-break spaces"),
        ("version = 3\n", "upgrade"),
        ("[gait]\nfrequency = 2.5\n", "version = 2"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_cannot_be_understood_is_named_and_never_overwritten(tmp_path, text, cause):
    path = tmp_path / "parameters.toml"
    path.write_text(text)
    with pytest.raises(FusedwalkError, match=cause):
        save(path, BASE, BASE)
    assert path.read_text() == text


SAVER = """
import itertools, pathlib, sys
from fusedwalk_common.parameters import Parameters, storage, tree
for count in itertools.count():
    value = 1.0 + count % 2
    new = tree.patched(Parameters(), {"gait.frequency": value, "speed.max_turn": value})
    storage.save(pathlib.Path(sys.argv[1]), new, Parameters())
    if count == 0:
        print(flush=True)
"""


def test_kill_9_during_saves_leaves_a_whole_file(tmp_path):
    path, chance = tmp_path / "parameters.toml", random.Random(0)
    comment = "# " + "a long story " * 1000 + "\n"
    path.write_text(comment + "version = 1\n")
    for _ in range(6):
        with subprocess.Popen([sys.executable, "-c", SAVER, path], stdout=subprocess.PIPE) as saver:
            assert saver.stdout.readline()
            until = time.monotonic() + chance.uniform(0.02, 0.08)
            while time.monotonic() < until:  # What a reader sees is what a kill would leave.
                text = path.read_text()
                assert text.startswith(comment) and "max_turn" in text
            saver.kill()
        found = load(path, BASE)
        assert found.gait.frequency == found.speed.max_turn in (1.0, 2.0)


def test_what_a_killed_save_left_behind_is_swept_up(tmp_path):
    old, recent = (tmp_path / f".parameters.toml.{name}.saving" for name in ("old", "recent"))
    old.touch()
    recent.touch()
    os.utime(old, (0, 0))
    save(tmp_path / "parameters.toml", BASE, BASE)
    assert sorted(tmp_path.iterdir()) == [recent, tmp_path / "parameters.toml"]
