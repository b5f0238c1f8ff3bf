"""Judges one servo by its control table, and looks for those that do not answer."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product

from fusedwalk_actuators.device.families import Problem
from fusedwalk_actuators.device.findings import Finding
from fusedwalk_actuators.device.joints import Drive
from fusedwalk_actuators.device.wire import Answer, Place, Wire

_FACTORY_ID = 1
_OVERVOLTAGE = 1.25  # of nominal; a full lithium battery has 1.14
_MOST_SOUGHT = 3  # More missing servos than this are a cable, and looking takes time.
_OUTPUT_SLACK = 0.02


def check_servo(
    drive: Drive, state: Answer, nominal: float, other_ids: Collection[int]
) -> Iterator[Finding]:
    """`drive` is fitted to `state`, and `nominal` is the robot's voltage."""
    family = drive.family
    if family.number_of(drive.model) not in (None, state.get(family.model)):
        message = f"{drive} is {family.model_name(state)}, but should be {drive.model}"
        fix = "check the joint's `id` and `servo` in robot.toml"
        yield Finding("error", "servo_model", message, fix, drive.name)
        return  # Its other registers may mean something else.

    problems = [*_check_travel(drive, state), *_check_settings(drive, state)]
    problems += family.problems(state, other_ids)
    volts, alarms = state.get(family.voltage) / 10, family.alarms(state)
    low, high = state.get(family.min_voltage) / 10, _OVERVOLTAGE * nominal
    if not low <= volts <= min(high, drive.most_voltage):
        high = min(high, drive.alarm_voltage)
        text = f"is supplied with {volts:.1f} V, outside {low:.1f} to {high:.1f} V"
        problems.append(Problem("error", "supply_voltage", text, f"use one of {nominal:.1f} V"))
        alarms &= ~family.voltage_alarm
    elif warning := high_supply(drive, state):
        yield warning
        alarms &= ~family.voltage_alarm
    for level, code, text, fix in problems:
        yield Finding(level, code, f"{drive} {text}", fix, drive.name)
    if alarms & ~family.voltage_alarm or (alarms and not family.is_driving(state)):
        yield shutdown(drive, alarms, family.is_driving(state))


def high_supply(drive: Drive, health: Answer) -> Finding | None:
    """A warning, if a charged battery explains the servo's voltage alarm, and it drives on."""
    volts, limit = health.get(drive.family.voltage) / 10, drive.alarm_voltage
    if not limit < volts <= drive.most_voltage:
        return None
    message = f"{drive} is supplied with {volts:.1f} V, above its limit of {limit:.1f} V"
    fix = "it goes on working, but charge the battery less to spare it"
    return Finding("warning", "supply_voltage", message, fix, drive.name)


def _check_travel(drive: Drive, state: Answer) -> Iterator[Problem]:
    family = drive.family
    if not family.in_position_mode(state):
        fix = f"set it to position control (joint mode) {family.tool}"
        yield Problem("error", "servo_mode", "is not in position mode", fix)
        return
    low, high = sorted(drive.to_ticks(angle) for angle in (drive.lower, drive.upper))
    # A joint without limits of its own has the servo's whole range.
    start, end = drive.origin, drive.origin + family.ticks - 1
    if drive.least > max(low, start) + 1 or drive.most < min(high, end) - 1:
        text = (
            f"takes goals from {drive.least} to {drive.most} only, "
            f"but the joint goes from {low:.0f} to {high:.0f}"
        )
        fix = f"widen its position limits {family.tool}, or narrow `lower` and `upper`"
        if drive.origin:
            text += f", with a Homing Offset of {drive.origin}"
            fix = f"clear the offset {family.tool}, and run `fusedwalk calibrate joints`"
        yield Problem("warning", "servo_limits", text, fix)


def _check_settings(drive: Drive, state: Answer) -> Iterator[Problem]:
    family = drive.family
    is_reversed = family.is_reversed(state)
    signs = f"`fusedwalk calibrate joints --signs --joint {drive.name}`"
    if drive.reversed is None and is_reversed:
        yield Problem("warning", "servo_reversed", "is in reverse mode", f"confirm it with {signs}")
    elif is_reversed != bool(drive.reversed):
        text = f"is {'' if is_reversed else 'not '}in reverse mode, and would turn the wrong way"
        fix = (
            f"change that {family.tool}, or run {signs}; if `servo_sign` is right as it is, "
            f"give the joint `servo_reversed = {str(is_reversed).lower()}`"
        )
        yield Problem("error", "servo_reversed", text, fix)
    limit = state.get(family.output_limit)
    share = limit / family.full_output
    if share < drive.output - _OUTPUT_SLACK or not limit:
        text = f"has a {family.output_name} of {limit}, which is {share:.0%} of its strength"
        fix = f"set it to {family.full_output} {family.tool}"
        if share >= 0.05:
            fix += f"; if that is meant, give the joint `servo_output = {share:.2f}`"
        yield Problem("error", "servo_weak", text, fix)


def shutdown(drive: Drive, alarms: int, driving: bool = False) -> Finding:
    fix = "let it cool, and look for what blocks the joint"
    if alarms == drive.family.voltage_alarm:
        fix = "check the supply and its cables"
    elif driving:  # It is restarted only when limp.
        fix += "; if the alarm stays, support the robot and send an emergency stop"
    message = f"{drive} reports {drive.family.in_words(alarms)}"
    return Finding("error", "servo_alarm", message, fix, drive.name)


def check_firmware(drives: Sequence[Drive], states: Mapping[int, Answer]) -> Iterator[Finding]:
    present = [drive for drive in drives if drive.id in states]
    versions = {drive.id: drive.family.version(states[drive.id]) for drive in present}
    for drive in present:
        newest = max(versions[other.id] for other in present if other.model == drive.model)
        if versions[drive.id] < newest:
            own, other = (".".join(map(str, parts)) for parts in (versions[drive.id], newest))
            message = f"{drive} has firmware {own}, which is older than {other}"
            fix = f"update it {drive.family.tool}"
            yield Finding("warning", "servo_firmware", message, fix, drive.name)


def explain_missing(
    wire: Wire, missing: Sequence[Drive], found: Sequence[int], search: bool
) -> Iterator[Finding]:
    """`search` tries the other protocol, and the id and speed that a new servo has."""
    for rank, drive in enumerate(missing):
        problem, fix = "does not answer", "check its cable, and its `id` in robot.toml"
        if search and rank < _MOST_SOUGHT and (place := _look_for(wire, drive, found)):
            baud, protocol, device = place
            if place == (wire.port.baud, wire.protocol, drive.id):
                problem = "answers pings, but not reads"
                fix = f"let it answer them {drive.family.tool}, and check its cable"
            else:
                problem += f", but a servo does at id {device}, {baud} baud, protocol {protocol}.0"
                fix = f"give that one id {drive.id} and {wire.port.baud} baud {drive.family.tool}"
                if protocol != wire.protocol:
                    fix += f", and firmware for protocol {wire.protocol}.0"
        yield Finding("error", "servo_silent", f"{drive} {problem}", fix, drive.name)


def _look_for(wire: Wire, drive: Drive, found: Sequence[int]) -> Place | None:
    baud, protocol = wire.port.baud, wire.protocol
    places = product(
        (baud, drive.family.factory_baud), (protocol, 3 - protocol), (drive.id, _FACTORY_ID)
    )
    known = {(baud, protocol, device) for device in found}
    return wire.locate(place for place in dict.fromkeys(places) if place not in known)
