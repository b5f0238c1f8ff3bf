"""The part of `fusedwalk bench faults` that runs in one process."""

import json

import pytest
from recording_support import fusedwalk

from fusedwalk._measuring.stack import false_alarms, injected
from fusedwalk._measuring.walk.workers import serial
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot

pytestmark = pytest.mark.slow

ROBOT = load_robot("igus")


def test_every_kind_is_measured():
    kinds = [word for kind in (*injected.KINDS, "random") for word in ("--kind", kind)]
    flags = ("--trials", 2, "--minutes", 0.3, "--jobs", 1, "--json")
    result = json.loads(fusedwalk("bench", "faults", *kinds, *flags).stdout)
    found = {each["kind"]: each for each in result["kinds"]}
    assert list(found) == list(injected.KINDS)
    for kind in ("any_moment", "frozen_any_moment"):
        assert [each["kind"] for each in found[kind]["tasks"]] == ["speeding_up", "strike"]
    # Without its sensors, a robot that speeds up or kicks may well fall.
    assert found.pop("frozen_any_moment")["slowest_notice"] < 1.0
    assert {kind: each["safe"] for kind, each in found.items()} == dict.fromkeys(found, 2)
    assert 0.1 < result["kinds"][0]["median_distance"] < 2.0
    assert (result["random"]["false_faults"], result["random"]["false_lifted"]) == ({}, 0)
    assert (result["trials"], result["details"]) == (0, [])


def test_a_fault_that_goes_unnoticed_is_not_safe():
    deaf = patched(robot_defaults(ROBOT), {"safety.detect_lift": False})
    (result,), _ = injected.measure(ROBOT, deaf, "none", ["lifted"], 1, 0, serial)
    assert (result.safe, result.slowest_notice) == (0, None)


def test_a_slip_in_a_sharp_turn_is_not_taken_for_a_mirrored_hip():
    """In this run the worn robot's left foot slips, after 79 s."""
    assert false_alarms._run(ROBOT, robot_defaults(ROBOT), "field", 82.0, "2 12").false_faults == {}


def test_false_alarms_are_counted(monkeypatch):
    def freeze(rig, dice):
        rig.frozen = ("gyro",)

    monkeypatch.setattr(false_alarms, "command", freeze)
    result = false_alarms.measure(ROBOT, robot_defaults(ROBOT), "none", 0.03, 0, serial)
    assert result.false_faults == {"gyro_frozen": 1}


@pytest.mark.parametrize(
    ("flags", "words"), [(("--kind", "lift"), "'lifted'"), (("--wear", "feild"), "'field'")]
)
def test_a_misspelt_choice_is_refused(flags, words):
    run = fusedwalk("bench", "faults", *flags)
    assert run.returncode == 1
    assert words in run.stderr
