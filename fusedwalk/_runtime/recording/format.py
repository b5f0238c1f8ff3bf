"""What a recording holds besides the bus's topics.

Version 2 leaves out the fields that version 1 wrote as null, and adds the scene's channels and the
checksum of the controller. Version 3 adds the recordings of a `Controller`, and the plans of a
team's function. Version 4 rounds what the controller works out, and may have a `stride`. A field
that is left out has its default, so one reader serves all.
"""

import contextlib
import hashlib
import importlib.metadata
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import read_text
from fusedwalk_common.motions.library import FOLDER, motion_paths
from fusedwalk_common.parameters import Parameters, changes
from fusedwalk_common.robot import Robot
from fusedwalk_common.settings import Clock, Settings
from fusedwalk_imu import calibration
from fusedwalk_imu.calibration import Calibration

FORMAT_VERSION = 4
METADATA = "fusedwalk"  # The metadata record that holds `version` and the fields of `Origin`.
SETUP = "setup"
THINNED = {"readings", "attitude", "targets", "state", "plan", "world"}
# The attachments. No other name is ever written to the disk, so none can lead out of its folder.
ROBOT_FILE = re.compile(
    rf"robot\.toml|model\.xml|body\.toml|{FOLDER}/[^/\x00\ud800-\udfff]+\.(?i:toml)"
)

_CONTROLLER = ("actuators", "common", "gait", "imu", "planner")
_NEVER_REPLAYED = {"bus", "device", "process.py", "service.py", "settings.py", "__main__.py"}


class Setup(Struct, frozen=True):
    """What a service starts from. It comes first, and again if a restart finds it changed."""

    robot: str
    rate: Annotated[float, Meta(ge=20, le=2000)]
    clock: Clock
    seed: int
    planner: bool  # Whether the bundled one ran. Any other's plans are replayed as recorded.
    simulated: bool
    parameters: Parameters
    calibration: Calibration
    in_process: bool = False  # Made by a `Controller`, whose commands never expire.
    stride: Annotated[int, Meta(ge=1)] = (
        1  # The THINNED topics may lack all but every so many ticks.
    )


def read_setup(settings: Settings, robot: Robot) -> Setup:
    """That of a service which starts now."""
    return Setup(
        robot=robot.name,
        rate=settings.rate,
        clock=settings.clock,
        seed=settings.seed,
        planner=settings.planner and not settings.plan_with,
        simulated=not settings.device,
        parameters=changes.load(settings.parameters_path, robot).parameters,
        calibration=calibration.load(settings.calibration_path),
        stride=settings.record_stride,
    )


class Origin(Struct, frozen=True):
    """The code that made a recording."""

    release: str = ""
    controller: str = ""  # A checksum of its sources. Version 1 has none.


def robot_files(robot: Robot) -> dict[str, bytes]:
    """What a replay needs of the robot's folder, by its path there."""
    names = ["robot.toml", "model.xml", *([] if robot.uncertainty is None else ["body.toml"])]
    files = {name: (robot.folder / name).read_bytes() for name in names}
    for path in motion_paths(robot):
        with contextlib.suppress(FusedwalkError):  # Then the robot cannot play it either.
            if ROBOT_FILE.fullmatch(name := f"{FOLDER}/{path.name}"):
                files[name] = read_text(path).encode()
    return files


def present_origin() -> Origin:
    checksum = hashlib.sha256()
    for name in _CONTROLLER:
        spec = find_spec(f"fusedwalk_{name}")
        assert spec is not None and spec.origin is not None
        folder = Path(spec.origin).parent
        for path in sorted(folder.rglob("*.py")):
            if _NEVER_REPLAYED.isdisjoint(path.relative_to(folder).parts):
                checksum.update(path.read_bytes())
    return Origin(importlib.metadata.version("fusedwalk"), checksum.hexdigest()[:16])
