"""The trials that a gait is tuned by. To ask something new of a gait, add a row."""

from typing import Literal, NamedTuple

from fusedwalk._tuning import events
from fusedwalk._tuning.events import Draw, climb, push

# "usual" is from new to worn, and runs at half the rate. "worn" gets every tick, and so does
# "other", which has a further difference, such as delay. "model" is the robot itself in the full
# simulator, and "soft" that with the softest servos.
Body = Literal["usual", "worn", "other", "bumpy", "model", "soft"]
# Who plans the steps. "planned" is the bundled planner, or the team's own with `--plan-with`.
Planner = Literal["alone", "late", "planned"]
Walk = Literal["standing", "spot", "cruise", "brisk", "top", "curve"]


class Row(NamedTuple):
    """So many pairs of trials, which branch off a walk with opposite changes to the parameters.

    Changes to the groups `now` act at once. Those to `first` need some steps to show what they
    are, which score by calm, heat and validity; `repeats` pairs then share them. A row that changes
    nothing tries the gait as it is, and may take readings.
    """

    body: Body
    planner: Planner
    walk: Walk
    draw: Draw
    times: int
    now: tuple[str, ...] = ()
    first: tuple[str, ...] = ()
    repeats: int = 1
    say: float = 1.0  # Of each pair.
    passing: float | None = None  # The share of passes at which its level stays, if it moves one.


BODIES: tuple[Body, ...] = (*("usual",) * 3, "worn", *("other",) * 3, "model", "bumpy", "soft")

_GAIT = ("gait", "servos")
_POSE = (*_GAIT, "unplanned")
_MOVING = (*_GAIT, "speed")
_FEEDBACK = ("gains", "filters", "timing")
_FOLLOWING = (*_FEEDBACK, "stepping", "team's plans")
_PLANNER = ("planned gains", "filters", "planner", "stepping")
_ALONE, _PLANNED = (*_MOVING, *_FEEDBACK), (*_MOVING, *_PLANNER)

# fmt: off
_ON_THE_SPOT = (
    Row("usual", "alone", "standing", events.stand, 1, _GAIT),
    Row("usual", "alone", "spot", push("alone"), 5, _FEEDBACK, _POSE, 6, say=1.4, passing=0.5),
    Row("usual", "alone", "spot", events.read_cycle, 1),
    Row("model", "alone", "spot", events.read_validity, 1),
    Row("soft", "alone", "spot", events.read_validity, 1),
)
OPEN_LOOP = _ON_THE_SPOT
TABLE = (
    *_ON_THE_SPOT,
    # The paper's own experiments: timing, the virtual slope, and a step in the floor.
    Row("usual", "alone", "spot", push("alone", only="side"), 5, ("timing",), say=2.5),
    Row("usual", "alone", "brisk", events.press, 3, (*_FEEDBACK, "speed"), passing=0.6),
    Row("usual", "alone", "cruise", climb(0.8), 1, _ALONE),
    # Under a team's planner.
    Row("usual", "late", "cruise", push("alone"), 3, _FOLLOWING),
    Row("usual", "alone", "cruise", events.metronome, 2, (*_ALONE, "team's plans")),
    Row("worn", "alone", "cruise", events.metronome, 3, ("gains", "team's plans"), say=1.5),
    Row("usual", "planned", "spot", push("planned"), 4, _PLANNER, _GAIT, 6, passing=0.5),
    Row("usual", "planned", "cruise", push("planned", 0.85), 2, _PLANNER, _MOVING, 2),
    Row("usual", "planned", "cruise", climb(1.0), 1, _PLANNED, passing=0.7),
    Row("bumpy", "planned", "cruise", events.bumps, 3, _PLANNED, passing=0.75),
    # Feedback that takes a push well may still keep up a rocking, heat the servos or delay a stop.
    # Half the rate would hide a buzz.
    Row("model", "alone", "cruise", events.stop, 2, (), _FEEDBACK, 0),
    Row("model", "planned", "cruise", events.stop, 2, (), _PLANNER, 0),
    Row("model", "planned", "spot", events.stop, 3, (), _PLANNER, 0),
    Row("model", "planned", "cruise", events.stop, 3, (), _MOVING, 0),
    Row("worn", "alone", "cruise", events.stop, 3, (), _FEEDBACK),
    Row("worn", "late", "cruise", events.stop, 4, (), _FOLLOWING, 0),
    Row("worn", "planned", "cruise", events.stop, 7, (), _PLANNER),
    # On a body that is not its model.
    Row("other", "alone", "spot", events.wander, 4, _ALONE, say=2.5),
    Row("other", "alone", "cruise", events.wander, 4, ("gains", "filters"), say=4.0),
    Row("other", "late", "spot", events.wander, 2, (*_MOVING, *_FOLLOWING), say=2.0),
    Row("other", "planned", "spot", events.wander, 3, _PLANNED, say=1.5),
    # At the limits, which stay where the unchanged gait is safe.
    Row("usual", "alone", "top", events.swerve, 2, _ALONE),
    Row("usual", "planned", "top", events.swerve, 2, _PLANNED),
    Row("usual", "planned", "top", events.keep_pace(4), 2, ("planner", "speed")),
    # A gait can stay up in a fast curve, and yet hardly turn.
    Row("usual", "planned", "curve", events.keep_pace(6), 3, _PLANNED, say=1.5),
    Row("worn", "planned", "curve", events.keep_pace(6), 5, _PLANNED, say=1.5),
    Row("usual", "alone", "curve", events.keep_pace(6), 1, _ALONE, say=1.5),
    Row("usual", "planned", "top", push("planned", 0.5), 2, (*_PLANNER, "speed")),
    Row("usual", "planned", "top", events.lose_gait, 1, ("bracing",), _MOVING, 6),
    Row("usual", "alone", "top", events.swerve, 2, passing=0.85),
    Row("usual", "planned", "top", events.swerve, 2, passing=0.95),
    Row("usual", "planned", "top", events.lose_gait, 4, passing=0.95),
    # What must describe the gait, or bound it.
    Row("model", "planned", "spot", events.read_validity, 1),
    Row("model", "planned", "cruise", events.read_heat, 1),
    Row("model", "planned", "spot", events.read_speed_map, 1),
    Row("model", "alone", "spot", events.read_speed_map, 1),
)
# fmt: on
