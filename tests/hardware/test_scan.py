"""`fusedwalk robot scan`."""

import json
import re
import subprocess

import numpy as np
import pytest
from hardware_support import (
    ELBOW,
    KNEE,
    EmulatorProcess,
    LoopPort,
    emulated,
    feetech_op3,
    person,
    refitted_igus,
    run_command,
)
from stack_support import FUSEDWALK, clean_environment

from fusedwalk._bringup.hardware.scan import Scanner, assign_in_order
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.emulator.events import inject


def opened(emulator):
    return Scanner(LoopPort(emulator)).opened()


def test_it_lists_servos_behind_a_board_at_each_speed_and_in_each_protocol(folders):
    events = ("factory:neck_yaw", f"other-protocol:{ELBOW}", f"temperature:{KNEE}=85", "loss=0.02")
    emulator = emulated(load_robot(folders[1]), *events)
    port, told = LoopPort(emulator), []
    with Scanner(port).opened() as scanner:
        listing = scanner.survey([57600, 1_000_000], lambda line: told.append(port.now()))
    assert max(np.diff([0.0, *told, port.now()])) < 5.0  # s, for 57600 baud
    assert listing.boards == ["CM-730 with the igus firmware, at 1000000 baud in protocol 1.0"]
    found = {servo.id: servo for servo in listing.servos}
    assert (len(found), listing.notes) == (20, [])
    described = [(s.model, s.family, s.baud) for s in (found[1], found[5], found[14])]
    assert described == [("MX-64", "mx", 57600), ("MX-64", "x", 10**6), ("MX-106", "mx", 10**6)]
    assert (found[14].position, found[14].voltage, found[14].alarm) == (2048, 14.8, "overheating")
    status = emulator.status()
    assert (status["servo_writes"], status["servo_power"]) == (0, False)


@pytest.mark.parametrize(
    ("servo", "protocol", "family"),
    [
        ("STS3215", 1, "feetech"),
        ("AX-12A", 1, "ax"),
        ("XL-320", 2, "xl320"),
        ("XL430-W250", 2, "x"),
    ],
)
def test_new_servos_share_an_id_and_get_their_own_one_at_a_time(tmp_path, servo, protocol, family):
    robot = load_robot(refitted_igus(tmp_path, servo, protocol=protocol, voltage=7.4))
    emulator = emulated(robot, "echo=1", f"id:{KNEE}=1", f"id:{ELBOW}=1")
    with opened(emulator) as scanner:
        listing = scanner.survey([1_000_000])
        assert {(one.model, one.family) for one in listing.servos} == {(servo, family)}
        assert (len(listing.servos), "two servos may have one id" in listing.notes[-1]) == (
            18,
            True,
        )

        inject(emulator, f"disconnect:{ELBOW}")
        servos = scanner.survey([1_000_000]).servos
        with pytest.raises(FusedwalkError, match="id 13 is taken"):
            scanner.renumber(servos, 1, 13)
        scanner.renumber(servos, 1, 14)
    emulator.power_cycle()
    assert emulator.servos[3].id == 14


def test_the_emulator_numbers_servos_without_ids_and_a_scan_takes_them_in_order(tmp_path):
    path = feetech_op3(tmp_path) / "robot.toml"
    path.write_text(re.sub(r"\nid = \d+", "", path.read_text()))
    robot = load_robot(path.parent)
    emulator = emulated(robot, "model:l_knee=777")
    with opened(emulator) as scanner:
        servos = scanner.survey([1_000_000]).servos
    found = assign_in_order(robot, servos[::-1])
    assert [(one.id, one.joint) for one in found] == list(enumerate(robot.joint_names, 1))
    assert [one.joint for one in found if "it is STS3215" in one.warning] == ["l_knee"]
    with pytest.raises(FusedwalkError, match="19 servos answer, but op3 has 20 joints"):
        assign_in_order(robot, servos[1:])


def test_moving_each_joint_finds_its_id_and_sign(tmp_path):
    robot = load_robot(feetech_op3(tmp_path))
    emulator = emulated(robot, "id:l_knee=77", "reverse:r_hip_roll", "phase:r_knee=140")
    follow, asked = person(emulator), []

    def ask(words):
        asked.append(words)
        if len(asked) == 1:  # Clumsy at first: the whole leg moves.
            emulator.hold([0.3] * 3 + [joint.zero for joint in robot.joints[3:]])
        elif "either way" in words:
            follow("")
            inject(emulator, f"move:{words.split()[0]}=-0.4")
        else:
            follow(words.replace(" (s skips it):", ": from that pose"))
        return "s" if words.startswith("head_pan") else ""

    with opened(emulator) as scanner:
        found = list(scanner.assign(robot, scanner.survey([1_000_000]).servos, range(20), ask))
    assert asked[1].startswith("Several joints turned")
    expected = [
        (
            name,
            servo.id,
            {"r_knee": -sign, "l_el": None, "r_el": None}.get(name, sign),
            name == "r_knee",
        )
        for name, servo, sign in zip(
            robot.joint_names, emulator.servos, emulator.signs, strict=True
        )
        if name != "head_pan"
    ]
    assert [(one.joint, one.id, one.servo_sign, one.servo_reversed) for one in found] == expected


@pytest.mark.slow
def test_the_command_lists_renumbers_and_saves(tmp_path):
    real, bare = feetech_op3(tmp_path / "real"), feetech_op3(tmp_path / "bare")
    path = bare / "robot.toml"
    path.write_text(re.sub(r"\nid = \d+", "", path.read_text()))
    with EmulatorProcess(tmp_path, real, "--clock", "lockstep", "--wear", "field") as emulator:
        scan = ("robot", "scan", "--device", emulator.link, "--robot", bare, "--baud", 10**6)
        assert "such as 1=14" in run_command(*scan, "--renumber", "14").stderr
        done = run_command(*scan, "--renumber", "14=40", "--json")
        assert "2/2 Scanning at 1000000 baud in protocol 2.0; 20 found" in done.stderr
        listed = json.loads(done.stdout)
        assert [servo["id"] for servo in listed["servos"]][-3:] == [19, 20, 40]

        command = [
            *FUSEDWALK,
            *map(str, scan),
            "--assign",
            "--joint",
            "l_knee",
            "--joint",
            "r_knee",
            "--yes",
        ]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, env=clean_environment(), **pipes) as process:
            said = b""
            while b"press Enter" not in said:
                said += process.stderr.read1() or pytest.fail(said.decode())
            emulator.send("move:l_knee=0.4")
            output, _ = process.communicate(b"\n" * 7, timeout=60)  # The other knee never turns.
        assert process.returncode == 1
    assert re.search(rb" 40  STS3250 +1000000 +1.0 +3.10 +20\d\d +11.\d +25\n", output)
    robot = load_robot(bare)
    assert [(joint.id, joint.servo_sign) for joint in robot.joints if joint.id] == [(40, 1)]
