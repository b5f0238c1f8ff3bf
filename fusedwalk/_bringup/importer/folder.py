"""Writing the robot folder: whole or not at all, and never over someone's work unasked."""

import dataclasses
import shutil
import tempfile
from pathlib import Path

from fusedwalk._bringup.importer.earlier import earlier_robot, keep_tuning, with_wiring
from fusedwalk._bringup.importer.model_xml import model_xml
from fusedwalk._bringup.importer.options import Notes, Options
from fusedwalk._bringup.importer.report import Report, make_report, to_markdown
from fusedwalk._bringup.importer.robot_toml import robot_toml
from fusedwalk._bringup.importer.survey import survey
from fusedwalk._bringup.importer.trial import try_sitting, try_walking
from fusedwalk._tuning.start import write_starting_gait
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import write_atomically
from fusedwalk_common.model import model_text
from fusedwalk_common.motions.library import load_library
from fusedwalk_common.parameters import storage
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import Robot, load_robot


def import_robot(
    file: Path, folder: Path, options: Options, force: bool = False, trial: bool = True
) -> Report:
    """Make a robot folder from a URDF, xacro or MJCF file.

    Args:
        file: The robot's description.
        folder: Where to write. It must be new or empty, unless `force` is set.
        options: What the user says about the robot.
        force: Replace the robot in `folder`. Its wiring and tuning are carried over, its files
            are kept as backups, and all others stay.
        trial: Try the gait and the sit-down in the simulator, and report how they went.

    Raises:
        FusedwalkError: If the file is no biped that the gait can drive. Nothing is written then.
    """
    from fusedwalk._bringup.importer.picture import draw

    try:
        if folder.exists() and not folder.is_dir():
            raise FusedwalkError(f"{folder} is a file; give a new folder with -o")
        if folder.exists() and any(folder.iterdir()) and not force:
            raise FusedwalkError(
                f"{folder} exists already; choose another folder, or pass --force to replace the "
                "robot in it"
            )
        notes = Notes()
        earlier = earlier_robot(folder, notes)
        robot = survey(file, with_wiring(options, earlier) if earlier else options, notes)
        # On the folder's own file system, so that a rename moves it into place.
        near = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
        with tempfile.TemporaryDirectory(prefix=".import-", dir=near) as scratch:
            draft = Path(scratch, "robot")
            write_atomically(draft / "model.xml", model_xml(robot))
            write_atomically(draft / "robot.toml", robot_toml(robot, earlier))
            write_starting_gait(draft)
            if earlier:
                keep_tuning(earlier, load_robot(draft), notes)
            report = make_report(robot, file)
            if trial:
                _try_out(load_robot(draft), folder, report)
            write_atomically(draft / "report.md", to_markdown(report))
            draw(robot, draft / "report.png")
            _move_in(draft, folder.resolve())
    except OSError as error:
        raise FusedwalkError(
            f"cannot write {folder}: {error.strerror}; check its path, permissions and free space"
        ) from None
    return report


def _try_out(robot: Robot, folder: Path, report: Report) -> None:
    """With the motions that `folder` has already."""
    parameters = storage.robot_defaults(robot)
    library = load_library(dataclasses.replace(robot, folder=folder, model_text=model_text(robot)))
    report.trial = try_walking(robot, parameters)
    report.sit_down = try_sitting(robot, parameters, library)
    if report.sit_down.outcome == "tipped over":
        standing = patched(parameters, {"safety.sit_down_by_itself": False})
        storage.save(robot.parameters_path, standing, None)


def _move_in(draft: Path, folder: Path) -> None:
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(folder)
        return
    files = sorted(draft.iterdir())
    old = [folder / file.name for file in files if (folder / file.name).exists()]
    if old:
        backup = next(p for k in range(1, 1 << 30) if not (p := folder / f"backup-{k}").exists())
        backup.mkdir()
        for file in old:
            shutil.copy2(file, backup)
    for file in files:
        file.replace(folder / file.name)
