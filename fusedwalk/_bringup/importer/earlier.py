"""Importing again: what a robot folder holds that no URDF can tell is carried over."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from fusedwalk._bringup.importer.options import Notes, Options, listed
from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.start import starting_gait
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import read_toml
from fusedwalk_common.parameters import storage
from fusedwalk_common.robot import FORMAT_VERSION, Robot, load_robot

_SURVEYED = ("role", "sign", "zero", "lower", "upper", "servo")  # All other keys are the user's.
_ALIKE = 0.15  # The share by which the mass or the legs may change, and still suit a tuned gait.


def earlier_robot(folder: Path, notes: Notes) -> Robot | None:
    try:
        return load_robot(folder.resolve()) if (folder / "robot.toml").exists() else None
    except FusedwalkError as error:
        notes.check.append(
            f"Nothing of the earlier robot was kept, as it cannot be read ({error}). Copy its "
            "servo ids, zeros and [hardware] from the backup."
        )
        return None


def with_wiring(options: Options, old: Robot) -> Options:
    joints = zip(old.joint_names, old.joints, old.servos, strict=True)
    wired = {name: (joint, servo) for name, joint, servo in joints if joint.id is not None}
    supply = old.voltage if wired else None
    return replace(options, wired=wired, voltage=options.voltage or supply)


def carry_over(robot: Robot, tables: dict[str, Any], notes: Notes) -> None:
    """Put the earlier `robot`'s own values into the new `tables`, and name all that changes."""
    earlier = read_toml(robot.folder / "robot.toml", FORMAT_VERSION)
    tables |= {key: earlier[key] for key in ("hardware", "imu") if key in earlier}
    if servos := earlier.get("servos", {}) | tables.get("servos", {}):
        tables["servos"] = servos
    changed = ["voltage"] * (earlier["voltage"] != tables["voltage"])
    moved = []
    for name, old in earlier["joints"].items():
        if (new := tables["joints"].get(name)) is None:
            changed.append(name)
            continue
        differing = [key for key in _SURVEYED if old.get(key, new[key]) != new[key]]
        changed += [f"{name}.{key}" for key in differing]
        # A P gain is on its servo's own scale.
        stale = (*_SURVEYED, "p_gain") if "servo" in differing else _SURVEYED
        new |= {key: value for key, value in old.items() if key not in stale}
        if "id" in old and {"sign", "zero"} & set(differing):
            moved.append(name)
    notes.kept.append(
        "From the earlier robot.toml: [hardware], [imu], [servos], and each joint's id, "
        "calibration and P gain. A joint with an id also keeps its servo, its supply, and any "
        "limits that the file lacks."
    )
    if changed:
        notes.check.append(
            f"These differ from the earlier robot.toml, or are gone: {listed(changed, 12)}. If you "
            "had set them, copy them from the backup."
        )
    if moved:
        notes.check.append(
            f"The model's angle of {listed(moved)} has changed its meaning, so the servo zeros and "
            "signs that were kept may be wrong. Calibrate them again before the robot moves."
        )


def keep_tuning(old: Robot, new: Robot, notes: Notes) -> None:
    """Keep parameters that were tuned or edited, unless they are for quite another body."""
    try:
        start, was, now = starting_gait(old), Size.of(old), Size.of(new)
        if storage.load(old.parameters_path, start) == start:
            return
    except FusedwalkError as error:
        notes.check.append(f"The earlier parameters are only in the backup: {error}.")
        return
    alike = max(abs(now.mass / was.mass - 1.0), abs(now.leg / was.leg - 1.0)) < _ALIKE
    if alike and old.knees == new.knees and len(old.leg("left")) == len(new.leg("left")):
        shutil.copy(old.parameters_path, new.parameters_path)
        notes.kept.append(
            "parameters.toml, as it was tuned or edited. If the body has changed, tune again, and "
            "run `fusedwalk motions find`. For a fresh gait, remove that file and import again."
        )
    else:
        notes.check.append(
            "The body has changed too much for the tuned parameters, which are now only in the "
            "backup. Tune again, and run `fusedwalk motions find`."
        )
