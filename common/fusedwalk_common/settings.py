"""What all services of one stack must agree on, from flags or FUSEDWALK_* variables."""

import argparse
import contextlib
import hashlib
import ipaddress
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta, Struct, structs

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import folder_of, is_installed, preset_names

Clock = Literal["realtime", "lockstep"]
Wear = Literal["none", "field"]

# A socket's whole path ends at 107 bytes, or 103 on macOS. This leaves room for its name.
LONGEST_BUS_FOLDER = 78

_USUAL_PORTS = {"http": 80, "https": 443}

HELP = {
    "robot": "A preset's name or a robot folder.",
    "state_dir": "Holds saved parameters and the emergency stop. One per robot by default.",
    "bus_dir": "Holds the sockets. By default it follows from the state folder.",
    "clock": "realtime runs on like a robot; lockstep waits for each tick's goals.",
    "rate": "Ticks a second.",
    "seed": "Of the simulated sensors' noise, and of the wear.",
    "wear": "none simulates the robot as new; field simulates it worn, on turf.",
    "planner": "Run the bundled capture-step planner.",
    "plan_with": "Plan the steps with this function of the state, in place of the bundled planner.",
    "device": "The servo bus's serial port. Without it the robot is simulated.",
    "host": "Where the API listens. Beyond loopback it needs a token.",
    "port": "The API's port.",
    "token": "The API's token. FUSEDWALK_TOKEN keeps it out of the process list.",
    "allow_origin": "A web page that may use the API, such as http://localhost:5173. Repeat it, or "
    "put commas between several.",
    "record": "Write every message to this new MCAP file, until the disk is nearly full.",
    "record_rate": "Record the state and the like only so often a second, for a smaller file. "
    "Sensors and goals are recorded on every tick.",
    "watchdog": "A service that hangs for this many seconds ends itself. 0 is never.",
}


class Settings(Struct, frozen=True, kw_only=True):
    robot: str = "igus"
    state_dir: str | None = None
    bus_dir: str | None = None
    clock: Clock = "realtime"
    rate: Annotated[float, Meta(ge=20, le=2000)] = 100.0
    seed: Annotated[int, Meta(ge=0, le=2**53)] = 0
    wear: Wear = "none"
    planner: bool = True
    plan_with: str | None = None
    device: str | None = None
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] = 8000
    token: str | None = None
    allow_origin: str | None = None  # With commas between several.
    record: str | None = None
    record_rate: Annotated[float, Meta(ge=1, le=2000)] | None = None
    watchdog: Annotated[float, Meta(ge=0, le=3600)] = 0.0

    def __post_init__(self) -> None:
        if self.device and self.lockstep:
            raise FusedwalkError("a real robot cannot wait; drop --clock lockstep or --device")
        if self.device and self.wear != "none":
            raise FusedwalkError("only a simulated robot can be made worn; drop --wear or --device")
        if self.plan_with and not self.planner:
            raise FusedwalkError("--plan-with runs a planner; drop it or --no-planner")
        if self.token is not None and not re.fullmatch(r"[!-~]+", self.token):
            raise FusedwalkError("--token must be printable ASCII without spaces; choose another")
        _ = self.origins  # It refuses a bad one.

    @property
    def origins(self) -> tuple[str, ...]:
        """Those of other web pages that may use the API, as a browser spells them."""
        return tuple(map(_origin, (self.allow_origin or "").replace(",", " ").split()))

    @property
    def lockstep(self) -> bool:
        return self.clock == "lockstep"

    @property
    def loopback(self) -> bool:
        """Whether only this machine can reach the API."""
        return is_loopback(self.host)

    @property
    def url(self) -> str:
        """Where this machine finds the API."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    @property
    def state_folder(self) -> Path:
        if self.state_dir:
            return Path(self.state_dir).expanduser().resolve()
        import platformdirs

        name = self.robot
        if name not in preset_names():  # Two folders of one name are still two robots.
            folder = Path(name).resolve()
            name = f"{folder.name}-{_digest(folder)[:8]}"
        return (platformdirs.user_state_path("fusedwalk") / name).resolve()

    @property
    def parameters_path(self) -> Path:
        return self.state_folder / "parameters.toml"

    @property
    def _body_folder(self) -> Path:
        """A simulation must neither take the real IMU's mounting nor clear the real latch."""
        return self.state_folder if self.device else self.state_folder / "simulated"

    @property
    def calibration_path(self) -> Path:
        return self.real_calibration_path if self.device else self._body_folder / "imu.toml"

    @property
    def real_calibration_path(self) -> Path:
        """In the robot's folder, so that it travels with that, unless the state folder has one."""
        folder, kept = folder_of(self.robot).resolve(), self.state_folder / "imu.toml"
        own = (folder / "imu.toml").exists() or os.access(folder, os.W_OK)
        return folder / "imu.toml" if own and not (kept.exists() or is_installed(folder)) else kept

    @property
    def latch_path(self) -> Path:
        """While this file exists, the emergency stop is latched."""
        return self._body_folder / "estop.toml"

    @property
    def stop_latch_path(self) -> Path:
        """While this file exists, a latched stop refuses every velocity."""
        return self._body_folder / "stop.toml"

    @property
    def falls_folder(self) -> Path:
        """Where the last seconds before each fall or fault are saved."""
        return self.latch_path.with_name("falls")

    @property
    def record_path(self) -> Path | None:
        return Path(self.record).expanduser() if self.record else None

    @property
    def record_stride(self) -> int:
        """Every so many ticks, a recording keeps the state."""
        return max(1, round(self.rate / (self.record_rate or self.rate)))

    @property
    def bus_folder(self) -> Path:
        folder = Path(self.bus_dir).resolve() if self.bus_dir else self.state_folder / "bus"
        if len(os.fsencode(folder)) <= LONGEST_BUS_FOLDER:
            return folder
        # Not TMPDIR, which may be long too, and may differ between the processes.
        return Path(f"/tmp/fusedwalk-{os.getuid()}-{_digest(folder)}")

    @property
    def services(self) -> tuple[str, ...]:
        """Those that this stack needs."""
        wanted = {"sim": not self.device, "planner": self.planner, "recorder": bool(self.record)}
        return tuple(name for name in SERVICES if wanted.get(name, True))

    def to_environment(self) -> dict[str, str]:
        """For a child process. Every variable is there, so that none is inherited by accident."""
        values = structs.asdict(self) | {"state_dir": self.state_folder}
        return {_variable(name): "" if v is None else str(v) for name, v in values.items()}


SERVICES = ("sim", "actuators", "imu", "gait", "planner", "api", "recorder")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def _origin(url: str) -> str:
    """A browser names a page by its scheme, host and port, and leaves out the usual port."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        host, usual = (parts.hostname or "").encode("idna").decode(), _USUAL_PORTS.get(parts.scheme)
        if usual and re.fullmatch(r"[\w.:-]+", host) and "@" not in parts.netloc:
            port = "" if parts.port in (None, usual) else f":{parts.port}"
            return f"{parts.scheme}://{f'[{host}]' if ':' in host else host}{port}"
    raise FusedwalkError(
        f"--allow-origin cannot be {url!r:.60}; give one site's address without wildcards, such as "
        "http://localhost:5173. A page that is opened from a file must be served instead"
    )


def read_settings(given: Mapping[str, Any] | None = None) -> Settings:
    """The `given` values that are not None, then the environment's, then the defaults."""
    values: dict[str, Any] = {n: v for n in HELP if (v := os.environ.get(_variable(n)))}
    values |= {name: value for name, value in (given or {}).items() if value is not None}
    if isinstance(origins := values.get("allow_origin"), list | tuple):
        values["allow_origin"] = ",".join(origins)
    try:
        return msgspec.convert(values, Settings, strict=False)
    except msgspec.ValidationError as error:
        problem, _, name = str(error).rstrip("`").rpartition(" - at `$.")
        raise FusedwalkError(
            f"{_flag(name)} (or {_variable(name)}) cannot be {values[name]!r:.60}. "
            f"{problem}. {HELP[name]}"
        ) from None


def parse_settings(program: str, arguments: Sequence[str] | None = None) -> Settings:
    parser = argparse.ArgumentParser(
        program, epilog="Each flag has a variable too, such as FUSEDWALK_STATE_DIR."
    )
    actions: dict[str, Any] = {"planner": argparse.BooleanOptionalAction, "allow_origin": "append"}
    for name, text in HELP.items():
        parser.add_argument(_flag(name), action=actions.get(name, "store"), help=text)
    return read_settings(vars(parser.parse_args(arguments)))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _variable(name: str) -> str:
    return f"FUSEDWALK_{name.upper()}"


def _digest(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:16]


DEFAULT_URL = Settings().url
