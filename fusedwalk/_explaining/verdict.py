"""Names the cause of one fall, and puts it into words and a picture."""

from collections.abc import Callable, Sequence

import numpy as np

from fusedwalk._explaining import disturbances, failures
from fusedwalk._explaining.finding import Finding, Signal
from fusedwalk._explaining.history import History, Tick, direction, size, towards
from fusedwalk._explaining.mechanics import Mechanics
from fusedwalk_common.falls import Cause, Curve, Fall, Panel, Picture
from fusedwalk_common.model import Model

# The first test that finds its cause names the fall. Each cause feigns some of those below it, as
# a wrong tilt feigns a push, and a slipping robot rocks.
_TESTS: list[tuple[Cause, Callable[[History, Mechanics], Finding | None]]] = [
    ("late", failures.interrupted),
    ("sensor", failures.wrong_sensor),
    ("push", disturbances.push),
    ("battery", failures.weak_battery),
    ("late", failures.delayed),
    ("plan", disturbances.odd_plan),
    ("servo", failures.failed_servo),
    ("late", failures.lost_service),
    ("slip", disturbances.slip),
    ("rocking", disturbances.rocking),
    ("trip", disturbances.trip),
    ("servo", failures.strained_servo),
]

# Why it fell, and what to try.
_WORDS: dict[Cause, tuple[str, list[str]]] = {
    "push": (
        "it was pushed, or ran into something",
        [
            "`fusedwalk bench push` shows which pushes this gait survives.",
            "Keep the capture steps on (`planner.enabled`), and walk slower near other robots.",
        ],
    ),
    "trip": (
        "a foot caught on something",
        [
            "Look for an edge, a cable or another robot's foot where it fell.",
            "On rough ground, walk slower, and lift the feet higher (`gait.lift`).",
        ],
    ),
    "slip": (
        "its feet slid",
        [
            "Clean the soles and the floor, or fit soles that grip.",
            "Lower the limits under `speed`, and lengthen `speed.ramp_time`.",
        ],
    ),
    "rocking": (
        "it rocked until it lost its footing",
        [
            "Lower the `p` and `d` gains of that plane, under `feedback.sagittal` or "
            "`feedback.lateral`, or undo their last change.",
            "Delay and loose gears do this too. Run `fusedwalk robot fit`, and then `tune`.",
        ],
    ),
    "plan": (
        "your planner asked for a step that it could not take",
        [
            "Keep plans nearer to `nominal_step` and `nominal_frequency` while the robot is calm.",
            "Leave `stepping.guard` on, so that balance can overrule a plan.",
        ],
    ),
    "servo": (
        "a servo did not follow its goal",
        [
            "Check that joint's gears, horn and cable, and whether it moves freely when limp.",
            "`fusedwalk doctor` checks its settings and alarms.",
        ],
    ),
    "battery": (
        "the supply was too weak",
        [
            "Charge or change the battery.",
            "If a full one sags as far, check its connectors, or use a stronger power supply.",
        ],
    ),
    "sensor": (
        "a sensor failed, or told of a wrong tilt",
        [
            "Check the sensor's cable, and that the IMU sits firmly. Then run `fusedwalk doctor`.",
            "If the IMU has moved, run `fusedwalk calibrate mounting`.",
        ],
    ),
    "late": (
        "its goals came late",
        [
            "`fusedwalk status` shows which service is slow, and its log why one has ended.",
            "Close other programs, and give the stack real-time priority. `fusedwalk doctor` "
            "times the servo bus.",
        ],
    ),
    "unknown": (
        "the recording does not show why",
        [
            "Open the recording in a viewer, or make a table of it with `fusedwalk convert`.",
            "If it falls again at the same velocity, lower that limit under `speed`, or run "
            "`fusedwalk tune`.",
        ],
    ),
}

# A worn robot in a fast curve sways more than a calm one, and is in no trouble for that.
_ROUGHNESS = (1.0, 1.7)
_LEAST_HISTORY = 0.3  # s
_SHOWN = (3.0, 10.0)  # s of the picture, at least and at most
_MOST_POINTS = 300
_LYING = 0.6  # The sine of the tilt.


def judge(before: Sequence[Tick], after: Sequence[Tick], model: Model) -> Fall:
    """`before` ends with the tick of the fall, and `after` goes on from there."""
    h = History(before)
    cause, finding = _find(h, model)
    up = h.to_world[-1, 2]
    if cause == "sensor" or size(up[:2]) < _LYING:  # Its attitude is then not to be trusted.
        last = [*before, *after]
        felt = np.median([k.accel for k in last if k.sensors.t > last[-1].sensors.t - 0.4], axis=0)
        up = felt if size(felt[:2]) > _LYING * size(felt) else up
    t, way, (why, advice) = float(h.t[-1]), direction(-up[0], -up[1]), _WORDS[cause]
    fell = f"At {t:.2f} s it fell {towards(way)}"
    summary = f"{fell}, and {why}." if cause == "unknown" else f"{fell}, most likely because {why}."
    began = round(finding.began, 3)
    return Fall(
        round(t, 3), way, cause, began, summary, finding.evidence, advice, _draw(h, finding)
    )


def _find(h: History, model: Model) -> tuple[Cause, Finding]:
    velocities = h.sampled([(k.state.velocity.vx, k.state.velocity.vy) for k in h.ticks]).T
    signal = Signal("Velocity of the gait", "m/s", dict(zip(("vx", "vy"), velocities, strict=True)))
    if h.t[-1] - h.t[0] < _LEAST_HISTORY:
        evidence = f"Only {h.t[-1] - h.t[0]:.2f} s of it on its feet are recorded."
        return "unknown", Finding(float(h.t[0]), [evidence], signal)
    mechanics = Mechanics(h, model)
    for roughness in _ROUGHNESS:
        h.allow_for(roughness)
        for cause, test in _TESTS:
            if (finding := test(h, mechanics)) is not None:
                return cause, finding
    h.allow_for(1.0)
    state = h.ticks_between(0.0)[0].state
    doing, v = str(state.mode), state.velocity
    if doing == "walking":
        doing += f" at {v.vx:.2f} m/s ahead, {v.vy:.2f} m/s to the left and {v.wz:.2f} rad/s"
    notes = [f"When its trouble began, at {h.onset:.2f} s, it was {doing}."]
    if found := failures.first_fault(h, {f.code for k in h.ticks for f in k.faults} - {"fallen"}):
        notes.append(failures.reported(*found))
    return "unknown", Finding(h.onset, notes, signal)


def _draw(h: History, finding: Finding) -> Picture:
    seconds = np.clip(h.t[-1] - finding.began + 1.5, *_SHOWN)
    shown = np.flatnonzero(h.t >= h.t[-1] - seconds)
    shown = shown[:: -max(1, round(len(shown) / _MOST_POINTS))][::-1]
    tilt = Signal("Tilt", "°", {"pitch": np.degrees(h.pitch), "roll": np.degrees(h.roll)})
    panels = [
        Panel(title, unit, [Curve(name, x[shown].round(3).tolist()) for name, x in curves.items()])
        for title, unit, curves in (tilt, finding.signal)
    ]
    return Picture(h.t[shown].round(3).tolist(), panels)
