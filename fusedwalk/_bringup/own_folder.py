"""Gives one body a robot folder of its own, with all that was measured on it."""

import shutil
import tempfile
from pathlib import Path

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import model_text
from fusedwalk_common.parameters import changes, storage
from fusedwalk_common.robot import Robot, load_unfitted

_MODEL = ("robot.toml", "model.xml", "parameters.toml", "open-loop.toml", "motions")
_OWN = ("body.toml", "imu.toml", "joints.toml")


def is_vacant(folder: Path) -> bool:
    try:
        return not folder.exists() or not any(folder.iterdir())
    except OSError as error:
        raise FusedwalkError(f"cannot use {folder}: {error.strerror}; give -o a folder") from None


def check_holds(folder: Path, robot: Robot) -> None:
    """Refuses a folder that is neither vacant nor one of this robot, which has no body."""
    if is_vacant(folder):
        return
    there = load_unfitted(folder.resolve()) if (folder / "robot.toml").exists() else None
    if there is not None and there.is_preset:
        raise FusedwalkError(f"{folder} is an installed preset; give -o a new folder")
    if there is None or _design(there) != _design(robot):
        raise FusedwalkError(
            f"{folder} holds something other than this robot; give -o a new folder"
        )


def _design(robot: Robot) -> object:
    return (robot.joint_names, robot.joints, robot.servos, model_text(robot))


def copy_robot(robot: Robot, folder: Path, state_folder: Path | None) -> list[str]:
    """Copy the robot into a vacant folder, with its calibration and parameters from a state folder.

    Returns the names of the files that came from there.
    """
    if not is_vacant(folder):
        raise FusedwalkError(f"{folder} exists already; give -o a new folder")
    folder = folder.resolve()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".copy-", dir=folder.parent) as scratch:
            draft = Path(scratch, "robot")
            draft.mkdir()
            for source in (robot.folder / name for name in (*_MODEL, *_OWN)):
                files = [*source.glob("*.*")] if source.is_dir() else [source] * source.exists()
                for file in filter(Path.is_file, files):
                    (target := draft / file.relative_to(robot.folder)).parent.mkdir(exist_ok=True)
                    shutil.copyfile(file, target)
            gathered = [] if state_folder is None else _gather(robot, state_folder, draft)
            draft.rename(folder)
    except OSError as error:
        raise FusedwalkError(
            f"cannot write {folder}: {error.strerror}; check its path, permissions and free space"
        ) from None
    return gathered


def _gather(robot: Robot, state_folder: Path, folder: Path) -> list[str]:
    """Those files of the state folder that `fusedwalk up` would use."""
    names = ["imu.toml", *["joints.toml"] * robot.is_preset, "parameters.toml"]
    found = [name for name in names if (state_folder / name).exists()]
    for name in found:
        if name == "parameters.toml":
            saved = changes.load(state_folder / name, robot).parameters
            storage.save(folder / name, saved, None)
        else:
            shutil.copyfile(state_folder / name, folder / name)
    return found
