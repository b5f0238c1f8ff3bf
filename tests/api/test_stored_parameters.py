"""Stored parameters give the values that they gave, however the presets are tuned later.

The fixtures, and the values that they gave, were written by the release with format version 1.
"""

import errno
import json
import re
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fusedwalk_api.store import Store
from fusedwalk_common import robot as robots
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters, changes, storage
from fusedwalk_common.parameters.tree import difference, fields, flatten, patched
from fusedwalk_common.robot import load_robot

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1" / "parameters"
# Parameters that are newer than those values have their starting value.
GAVE = {
    name: patched(Parameters(), values)
    for name, values in json.loads((FIXTURES / "values.json").read_text()).items()
}
FILES = ["parameters.toml", "profiles/grass.toml", "profiles/stock.toml"]
OWN = {"gait.frequency", "speed.max_turn", "feedback.sagittal.arm.p"}


def retune(robot, share):
    """Give every number another default, in a copy of a preset."""
    numbers = {path: field for path, field in fields().items() if field.low is not None}
    new = patched(Parameters(), {p: f.low + share * (f.high - f.low) for p, f in numbers.items()})
    robot.parameters_path.unlink()
    storage.save(robot.parameters_path, new, None)
    return new


@pytest.fixture
def presets(tmp_path, monkeypatch):
    copy = shutil.copytree(robots.PRESETS, tmp_path / "presets")
    for module in (robots, changes):
        monkeypatch.setattr(module, "PRESETS", copy)
    for name in ("igus", "op3"):
        retune(load_robot(name), 0.37)
    return copy


@pytest.fixture
def igus(presets):
    return load_robot("igus")


@pytest.fixture
def state(tmp_path):
    return shutil.copytree(FIXTURES / "igus" / "state", tmp_path / "state")


def start(state, robot):
    store = Store(state / "parameters.toml", robot)
    store.migrate()
    return store


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["igus", "op3"])
def test_version_1_gives_the_same_values_before_and_after_it_is_migrated(presets, tmp_path, name):
    robot, original = load_robot(name), FIXTURES / name / "state"
    state = shutil.copytree(original, tmp_path / "state")
    wanted = [GAVE[f"{name}/state/{file}"] for file in FILES]
    assert [changes.load(state / file, robot).parameters for file in FILES] == wanted
    store = start(state, robot)
    assert store.current == wanted[0]
    assert store.current.halt.idle_extension != store.defaults.halt.idle_extension
    assert [changes.load(state / file, robot).parameters for file in FILES] == wanted
    for file in FILES:
        old, new = ((folder / file).read_text().splitlines() for folder in (original, state))
        kept = [line for line in new if not line.startswith("defaults = ")]
        assert kept == [line.replace("version = 1", "version = 2") for line in old]
        assert (state / f"{file}.v1.bak").read_bytes() == (original / file).read_bytes()
    assert store.profile_names() == ["grass", "stock"]
    migrated = contents(state)
    assert Store(state / "parameters.toml", robot).migrate() == []
    assert contents(state) == migrated


def test_edits_and_profiles_stay_on_the_earlier_defaults(igus, state):
    store = start(state, igus)
    store.patch({"gait.lift": 0.08})
    edited = patched(GAVE["igus/state/parameters.toml"], {"gait.lift": 0.08})
    store.save_profile("edited", overwrite=False)
    store.reset()
    assert start(state, igus).current == storage.robot_defaults(igus)
    store.load_profile("grass")
    assert start(state, igus).current == GAVE["igus/state/profiles/grass.toml"]
    store.load_profile("edited")
    assert start(state, igus).current == edited


def test_an_upgrade_takes_the_new_defaults_and_keeps_changes_and_comments(igus, state):
    store, path = start(state, igus), state / "parameters.toml"
    before, outdated = store.current, store.outdated()
    assert f"{len(outdated)} would change" in changes.notice(changes.load(path, igus), igus)
    store.upgrade()
    own = {name: flatten(before)[name] for name in OWN}
    assert start(state, igus).current == store.current == patched(store.defaults, own)
    assert {p: c.default for p, c in outdated.items()} == difference(store.current, before)
    assert (store.outdated(), changes.notice(changes.load(path, igus), igus)) == ({}, None)
    comments = re.findall("#.*", (FIXTURES / "igus/state/parameters.toml").read_text())
    assert re.findall("#.*", path.read_text())[:-1] == comments


def test_version_2_outlasts_the_next_tuning_with_no_migration(igus, tmp_path):
    store, path = start(tmp_path, igus), tmp_path / "parameters.toml"
    store.patch({"gait.frequency": 2.8})
    with path.open("a") as file:
        file.write("# My last word.\n[speed]\nmax_turn = 0.5  # Added below the defaults.\n")
    store.patch({"halt.sagittal.hip": 0.01})
    assert (store.current.speed.max_turn, path.read_text().count("[defaults")) == (0.5, 1)
    assert "# My last word.\n[speed]" in path.read_text()
    store.save_profile("mine", overwrite=False)
    shared = shutil.copy(tmp_path / "profiles" / "mine.toml", tmp_path / "elsewhere.toml")
    new = retune(igus, 0.61)
    assert start(tmp_path, igus).current == changes.load(shared, igus).parameters == store.current
    assert start(tmp_path / "unused", igus).current == new


def test_one_robots_defaults_never_reach_another(igus, tmp_path):
    op3, store = load_robot("op3"), start(tmp_path, igus)
    store.patch({"gait.frequency": 2.8})
    new = retune(op3, 0.61)
    other = start(tmp_path, op3)
    assert other.current == patched(new, {"gait.frequency": 2.8})
    other.patch({"gait.frequency": 2.9})
    retune(igus, 0.5)
    assert start(tmp_path, igus).current == patched(store.current, {"gait.frequency": 2.9})


def test_a_robot_folder_and_its_state_need_no_migration(presets, tmp_path):
    folder = shutil.copytree(presets / "igus", tmp_path / "igus")  # Named as the preset, too.
    shutil.copytree(FIXTURES / "folder" / "robot", folder, dirs_exist_ok=True)
    state = shutil.copytree(FIXTURES / "folder" / "state", tmp_path / "state")
    robot, before = load_robot(folder), contents(state)
    defaults = storage.robot_defaults(robot)
    assert defaults == GAVE["folder/robot/parameters.toml"]
    assert storage.load(folder / "open-loop.toml", defaults) == GAVE["folder/robot/open-loop.toml"]
    store = start(state, robot)
    assert contents(state) == before
    for file in FILES:
        assert changes.load(state / file, robot).parameters == GAVE[f"folder/state/{file}"]
    store.patch({"speed.max_turn": 0.25})
    tuned = retune(robot, 0.5)
    assert set(difference(start(state, robot).current, tuned)) == OWN


def test_a_path_to_a_preset_is_that_preset(presets, state, tmp_path):
    (tmp_path / "link").symlink_to(presets / "igus")
    assert start(state, load_robot(tmp_path / "link")).current == GAVE["igus/state/parameters.toml"]


def test_a_read_only_folder_gives_the_same_values(igus, state, monkeypatch):
    def read_only(*_):  # Permissions would not hold back root.
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "mkstemp", read_only)
    before, store = contents(state), Store(state / "parameters.toml", igus)
    assert ["Read-only" in line for line in store.migrate()] == [True] * 3
    assert (store.current, contents(state)) == (GAVE["igus/state/parameters.toml"], before)


def test_services_that_start_at_once_all_read_the_same_values(igus, state):
    with ThreadPoolExecutor(6) as pool:
        found = set(pool.map(lambda _: start(state, igus).current, range(6)))
    assert found == {start(state, igus).current} == {GAVE["igus/state/parameters.toml"]}
    backups = [path.read_bytes() for path in state.glob("*.bak")]
    assert backups == [(FIXTURES / "igus/state/parameters.toml").read_bytes()]


def test_no_backup_is_overwritten_and_a_broken_profile_is_left_alone(igus, state):
    path, broken = state / "parameters.toml", state / "profiles" / "broken.toml"
    broken.write_text("version = 1\n[gait]\nfrequncy = 2\n")
    first = path.read_bytes()
    start(state, igus)
    second = first.decode().replace("2.8", "2.7").replace("\n", "\r\n").encode("utf-16")
    path.write_bytes(second)
    assert start(state, igus).current.gait.frequency == 2.7
    assert {backup.read_bytes() for backup in state.glob("*.bak")} == {first, second}
    assert broken.read_text().startswith("version = 1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('defaults = "version one"', 'must be "version 1"'),
        ("[defaults]\nlift = 0.1", "a table for each preset"),
        ("[defaults.igus]\nlift = 0.1", "under `defaults`: no parameter 'lift'"),
    ],
)
def test_damaged_defaults_are_named(tmp_path, text, cause):
    (tmp_path / "parameters.toml").write_text(f"version = 2\n{text}\n")
    with pytest.raises(FusedwalkError, match=cause):
        start(tmp_path, load_robot("igus"))
