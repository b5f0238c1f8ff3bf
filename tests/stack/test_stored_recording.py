"""A recording that release 1 wrote: the igus stands up, stands and starts to walk, at 20 Hz."""

from pathlib import Path

from fusedwalk._runtime.recording.reader import Recording
from fusedwalk._runtime.recording.replay import replay

PATH = Path(__file__).parents[1] / "fixtures" / "v1" / "recording" / "walk.mcap"


def test_it_still_replays_to_the_same_goals():
    with PATH.open("rb") as file:
        result, _ = replay(file, PATH, {})
    assert (result.reproduced, result.compared) == (True, 120)


def test_it_is_replayed_without_the_checks_that_it_never_had():
    with PATH.open("rb") as file:
        implied = Recording(file, PATH).implied
    assert implied == {"safety.detect_lift": False, "safety.test_encoders": False}
