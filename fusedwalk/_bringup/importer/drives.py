"""Servos and supply: as the user says, else as the file shows, else such as carry the robot."""

from collections import Counter
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from operator import itemgetter
from statistics import median

from msgspec import structs

from fusedwalk._bringup.importer.options import Notes, Options, listed
from fusedwalk._bringup.importer.tree import Hinge
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_common.servos import RATINGS, SERVOS, SUPPLY_RANGES, Rating, Servo

# A leg servo's stall torque over the robot's weight times its leg's length. The igus has 0.42, and
# the OP3 0.56.
_ENOUGH, _AMPLE, _TOO_LITTLE = 0.4, 0.6, 0.3
# The servos to guess from, weak to strong, with their masses (kg).
_USUAL = {
    "XL330-M288": 0.018, "XC330-M288": 0.023, "AX-12A": 0.055, "MX-28": 0.072, "STS3215-12V": 0.055,
    "STS3215": 0.055, "XM430-W350": 0.082, "MX-64": 0.126, "MX-106": 0.153,
}  # fmt: skip
_MOST_SERVO_MASS = 0.45  # The share of a robot's mass that its legs' servos can be.
_STIFF = 2.5  # N·m/rad over weight times leg length. The igus has 2.2, and the OP3 2.6.
_SATURATION = 0.2  # rad of error at which a stiff servo gives its all


@dataclass
class Drives:
    voltage: float
    models: dict[str, str]  # By joint name.
    custom: dict[str, Servo] = field(default_factory=dict)
    p_gains: dict[str, int] = field(default_factory=dict)  # Where the usual one will not do.
    guessed: list[str] = field(default_factory=list)  # The joints whose servos nothing shows.
    earlier: dict[str, Servo] = field(default_factory=dict)  # The models of `Options.wired`.

    def servo(self, joint: str) -> Servo:
        return (SERVOS | self.earlier | self.custom)[self.models[joint]]


def choose_drives(
    hinges: list[Hinge],
    bearing: list[Hinge],
    mass: float,
    leg_length: float,
    options: Options,
    notes: Notes,
    knee_gear: float = 1.0,
) -> Drives:
    """`bearing` are the joints of legs and waist. `knee_gear` is a knee's turn over its servo's."""
    load = mass * GRAVITY * leg_length * knee_gear
    models = _given(hinges, options)
    voltage = options.voltage
    if voltage is None and (given := [models[h.name] for h in bearing if h.name in models]):
        voltage = SERVOS[Counter(given).most_common(1)[0][0]].voltage

    shown, supply = _from_datasheets([h for h in hinges if h.name not in models], bearing, load)
    if shown:
        voltage = voltage or supply
        models |= shown
        notes.assumed.append(
            f"The file's torque and speed limits are those of {_counted(shown)} (--servo)."
        )

    drives = Drives(voltage or 0.0, models, earlier={j.servo: s for j, s in options.wired.values()})
    rest = [hinge for hinge in hinges if hinge.name not in models]
    if rest:
        strong, light = _guess(drives, bearing, mass, load)
        guessed = {hinge.name: strong if hinge in bearing else light for hinge in rest}
        models |= guessed
        drives.guessed = list(guessed)
        drives.custom = {name: s for name, s in drives.custom.items() if name in guessed.values()}
        scaled = " They are MX-106s scaled in torque, in robot.toml." if drives.custom else ""
        notes.assumed.append(
            f"The servos are a guess: {_counted(guessed)}, to carry {mass:.1f} kg on legs of "
            f"{leg_length:.2f} m.{scaled} A gait that is tuned for the wrong ones will not suit "
            "the real robot, so name yours (--servo)."
        )
    drives.voltage = drives.voltage or drives.servo(bearing[0].name).voltage
    if options.voltage is None:
        notes.assumed.append(f"The supply is {drives.voltage:g} V (--voltage).")
    _stiffen(drives, bearing, load, notes)
    _check(drives, bearing, load, notes)
    return drives


def _given(hinges: list[Hinge], options: Options) -> dict[str, str]:
    models = {h.name: options.wired[h.name][0].servo for h in hinges if h.name in options.wired}
    spelt = {_plain(name): name for name in SERVOS}
    for pattern, model in options.servos:
        if _plain(model) not in spelt:
            raise FusedwalkError(
                f"--servo: no servo {model!r}; {suggest(model.upper(), SERVOS)} (any other can be "
                "described in robot.toml afterwards)"
            )
        names = [h.name for h in hinges if h.name == pattern] or [
            h.name for h in hinges if fnmatchcase(h.name, pattern) or fnmatchcase(h.role, pattern)
        ]
        if not names:
            known = [hinge.name for hinge in hinges]
            raise FusedwalkError(
                f"--servo: no joint matches {pattern!r}; {suggest(pattern, known)}"
            )
        models |= dict.fromkeys(names, spelt[_plain(model)])
    return models


def _plain(model: str) -> str:
    return "".join(filter(str.isalnum, model)).lower()


def _from_datasheets(
    hinges: list[Hinge], bearing: list[Hinge], load: float
) -> tuple[dict[str, str], float | None]:
    """Authors copy `effort` and `velocity` from a datasheet, all at one voltage."""
    best: tuple[dict[str, str], float | None] = ({}, None)
    for supply in sorted({rating.voltage for sheet in RATINGS.values() for rating in sheet}):
        column = {m: r for m, sheet in RATINGS.items() for r in sheet if r.voltage == supply}
        models = {}
        for hinge in hinges:
            miss, model = min(((_miss(hinge, r), m) for m, r in column.items()), key=itemgetter(0))
            if miss < 0.02 and (hinge not in bearing or hinge.effort >= _TOO_LITTLE * load):
                models[hinge.name] = model
        if len(models) > len(best[0]) and any(hinge.name in models for hinge in bearing):
            best = (models, supply)
    return best


def _miss(hinge: Hinge, rating: Rating) -> float:
    torque, speed = hinge.effort / rating.stall_torque, hinge.speed / rating.no_load_speed
    return max(abs(torque - 1.0), abs(speed - 1.0))


def _guess(drives: Drives, bearing: list[Hinge], mass: float, load: float) -> tuple[str, str]:
    """The weakest usual servos that will do: for the legs, and for arms and head.

    A gait that is tuned for weak servos also walks on stronger ones, but not the other way round.
    So the file's efforts get stronger ones only where they are no placeholders.
    """
    effort, speed = (median(getattr(h, key) for h in bearing) for key in ("effort", "speed"))
    claimed = effort if effort < load else 0.0

    def voltage(model: str) -> float:
        return drives.voltage or SERVOS[model].voltage

    def stall(model: str) -> float:
        """The STS3215's model is far stronger than its datasheet, so take the lesser."""
        rated = max(r.stall_torque * voltage(model) / r.voltage for r in RATINGS[model])
        return min(rated, SERVOS[model].stall_torque(voltage(model)))

    def is_claimed(model: str) -> bool:
        as_fast = not speed or 0.7 < speed / SERVOS[model].no_load_speed(voltage(model)) < 1.4
        light = len(bearing) * _USUAL[model] < _MOST_SERVO_MASS * mass
        return stall(model) <= 1.1 * claimed and as_fast and light

    able = [m for m in _USUAL if stall(m) >= _ENOUGH * load and _takes(m, voltage(m))]
    if able:
        legs = max([able[0], *filter(is_claimed, able)], key=stall)
        drives.voltage = voltage(legs)
        return legs, "MX-64" if legs == "MX-106" else legs
    torque = max(_AMPLE * load, claimed)
    drives.voltage = drives.voltage or SERVOS["MX-106"].voltage
    drives.custom = {
        "scaled-leg": _scaled(torque, drives.voltage),
        "scaled-arm": _scaled(0.4 * torque, drives.voltage),
    }
    return "scaled-leg", "scaled-arm"


def _takes(model: str, voltage: float) -> bool:
    """With room for a full battery."""
    rated = [rating.voltage for rating in RATINGS[model]]
    lowest, highest = SUPPLY_RANGES.get(model, (0.8 * min(rated), 1.09 * max(rated)))
    return lowest <= voltage <= 1.06 * highest


def _stiffen(drives: Drives, bearing: list[Hinge], load: float, notes: Notes) -> None:
    """The smallest servos leave the factory too soft to hold a robot upright."""
    for hinge in bearing:
        servo = drives.servo(hinge.name)
        wanted = _STIFF * load / servo.stiffness(1, drives.voltage)
        gain = round(min(wanted, 1.0 / (_SATURATION * servo.duty_per_rad)))
        if gain > 1.5 * servo.p_gain:
            drives.p_gains[hinge.name] = gain
    if drives.p_gains:
        notes.assumed.append(
            f"The legs' servos are too soft at their usual P gain, so it was raised to "
            f"{max(drives.p_gains.values())} (`p_gain` in robot.toml)."
        )


def _scaled(torque: float, voltage: float) -> Servo:
    """As fast as an MX-106, with friction, inertia and stiffness in step with its stall torque."""
    base = SERVOS["MX-106"]
    size, winding = torque / base.stall_torque(base.voltage), voltage / base.voltage
    grown = ("armature", "coulomb", "viscous", "stiction")
    return structs.replace(
        base,
        kt=base.kt * winding,
        resistance=base.resistance * winding**2 / size,
        voltage=voltage,
        **{name: getattr(base, name) * size for name in grown},
    )


def _counted(models: dict[str, str]) -> str:
    return ", ".join(f"{count} × {model}" for model, count in Counter(models.values()).items())


def _check(drives: Drives, bearing: list[Hinge], load: float, notes: Notes) -> None:
    weak = [
        hinge.name
        for hinge in bearing
        if hinge.role.endswith(("knee", "pitch", "hip_roll"))
        and drives.servo(hinge.name).stall_torque(drives.voltage) < _TOO_LITTLE * load
    ]
    if weak:
        notes.check.append(
            f"The servos of {listed(weak, 4)} are weak for this robot, which wants about "
            f"{_ENOUGH * load:.1f} N·m at stall. It may walk slowly, or not at all."
        )
    misfed = [m for m in drives.models.values() if m in RATINGS and not _takes(m, drives.voltage)]
    if misfed:
        hint = " The STS3215 for 12 V is called STS3215-12V." if "STS3215" in misfed else ""
        notes.check.append(
            f"{drives.voltage:g} V is not a rated supply of {listed(misfed)} (--voltage).{hint}"
        )
