"""The skills' benchmarks. Each gives its figures as plain data."""

from collections.abc import Callable, Iterable, Sequence
from math import degrees, isfinite
from pathlib import Path
from statistics import median

from fusedwalk._measuring.skills import figures, frames, goto, kick, match, standing, team
from fusedwalk._measuring.skills.film import Film
from fusedwalk._measuring.walk.benchmarks import Figures
from fusedwalk._measuring.walk.figures import push_figure
from fusedwalk._measuring.walk.push import push_test
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.model import Model
from fusedwalk_common.motions.built_in import why_it_cannot_sit
from fusedwalk_gait.legs import Legs

FILM_TIME = 40.0  # s
TEAM_TRIALS: dict[str, Callable[[Setup, int], dict[str, float]]] = {
    "link-pose": frames.ball_on_the_floor,
    "pose": team.pose,
    "path": team.path,
    "dribble": team.dribble,
    "kick": team.forward_kick,
    "rolling-ball": team.rolling_ball,
    "side-kick": team.side_kick,
    "play-now": frames.motion_now,
}

_RECOVERIES = 16
_QUIET_PART = 2.5  # minutes in one job


def _spread(values: Iterable[float]) -> Figures:
    finite = [value for value in values if isfinite(value)]
    return {"least": min(finite), "median": median(finite), "most": max(finite)} if finite else {}


def stand(setup: Setup, pushes: int, minutes: float, seed: int, folder: Path, run: Map) -> Figures:
    """The push test on a standing robot, and `minutes` of standing unpushed."""
    size, steps = Size.of(setup.robot), setup.parameters.recovery.enabled
    spacing = float(f"{0.0774 * size.mass * size.speed:.2g}")  # 0.5 N·s on the reference robot
    result = push_test(
        standing.Standing(setup), (11 if steps else 6) * spacing, spacing, pushes, seed, run
    )
    impulse = 0.7 * result.j50
    jobs = [(setup, seed + k, impulse) for k in range(_RECOVERIES)]
    stood = [each for each in run(standing.recovery, jobs, "Recovering") if each is not None]
    parts = -int(-minutes // _QUIET_PART)
    quiet = [(setup, seed + k, 60.0 * minutes / parts) for k in range(parts)]
    name = "Standing" if steps else "Standing, with `recovery.enabled` off"
    return {
        "j50": result.j50,
        "j90": result.j90,
        "j50_by_direction": result.by_direction(),
        "survival": {f"{level.impulse:.2f} N·s": level.share for level in result.levels},
        "coming_to_stand": {
            "impulse": impulse,
            "pushes": _RECOVERIES,
            "stood": len(stood),
            "seconds": _spread(seconds for seconds, _ in stood),
            "metres": _spread(way for _, way in stood),
        },
        "unpushed": {
            "minutes": minutes,
            "steps": sum(run(standing.steps_unpushed, quiet, "Standing")),
        },
        "picture": str(push_figure({name: result}, folder / "stand.png")),
    }


def poses(setup: Setup, runs: int, seed: int, folder: Path, run: Map) -> Figures:
    size = Size.of(setup.robot)
    arrivals = run(goto.walk_to_random_pose, [(setup, seed + k) for k in range(runs)], "Walking")
    return {
        "runs": runs,
        "arrived": sum(isfinite(each.seconds) for each in arrivals),
        "good": sum(each.is_good(size) for each in arrivals),
        "good_means": {
            "metres": goto.DISTANCE * size.length,
            "radians": goto.ANGLE,
            "seconds": goto.SECONDS * size.time,
        },
        "metres_off": _spread(each.distance for each in arrivals),
        "radians_off": _spread(each.angle for each in arrivals),
        "seconds": _spread(each.seconds for each in arrivals),
        "picture": str(figures.goto_figure(arrivals, size, folder / "goto.png")),
    }


def kicks(
    setup: Setup,
    runs: int,
    strength: float,
    camera: bool,
    seed: int,
    folder: Path,
    run: Map,
    misses: bool = False,
    held_arms: bool = False,
) -> Figures:
    """The ball's figures are of the runs that have one."""
    jobs = [
        (setup, seed + k, strength, camera, misses and k % 2 == 1, held_arms and k % 4 >= 2)
        for k in range(runs)
    ]
    every = run(kick.shoot_random_ball, jobs, "Kicking")
    shots = every[::2] if misses else every
    return {
        "runs": runs,
        "strokes": sum(each.struck for each in every),
        "with_a_ball": len(shots),
        "good": sum(each.is_good for each in shots),
        "good_means": {
            "speed": kick.SPEED,
            "degrees": round(degrees(kick.ANGLE)),
            "seconds": kick.SECONDS,
        },
        "falls": sum(each.fell for each in every),
        "degrees_of_tilt": _spread(degrees(each.tilt) for each in every),
        "speed": _spread(each.speed for each in shots),
        "degrees_off": _spread(abs(degrees(each.angle)) for each in shots),
        "seconds": _spread(each.seconds for each in shots),
        "picture": str(figures.kick_figure(shots, folder / "kick.png")),
    }


def team_trials(setup: Setup, names: Sequence[str], runs: int, seed: int, run: Map) -> Figures:
    """Without `names`, all that this robot has the means for."""
    lacks = {
        "link-pose": frames.CAMERA not in Model(setup.robot).frames,
        "side-kick": not Legs(Model(setup.robot)).can_turn,
        "play-now": bool(why_it_cannot_sit(setup.robot)),
    }
    found: Figures = {}
    for name in names or [name for name in TEAM_TRIALS if not lacks.get(name)]:
        each = run(TEAM_TRIALS[name], [(setup, seed + k) for k in range(runs)], name.capitalize())
        columns = {key: [one[key] for one in each] for key in each[0]}
        counts = {key: sum(columns.pop(key)) for key in ("good", "falls")}
        if "seconds" in columns:
            counts["unfinished"] = sum(not isfinite(x) for x in columns["seconds"])
        found[name] = {"runs": runs, **counts} | {key: _spread(x) for key, x in columns.items()}
    return found


def matches(setup: Setup, count: int, minutes: float, seed: int, run: Map) -> Figures:
    jobs = [(setup, seed + k, 60.0 * minutes) for k in range(count)]
    results = run(match.play_match, jobs, "Playing")
    get_ups = [seconds for each in results for seconds in each.get_ups]
    counted = ("poses", "kicks", "goals", "shoves", "hard_shoves", "falls", "falls_unshoved")
    return {
        "matches": count,
        "minutes": minutes,
        "good": sum(each.is_good for each in results),
        "ended_on_its_feet": sum(each.on_its_feet for each in results),
        "with_a_servo_shut_down": sum(each.shut_down for each in results),
        "in_all": {name: sum(getattr(each, name) for each in results) for name in counted},
        "get_ups": len(get_ups),
        "get_ups_too_late": sum(seconds > match.TIME_TO_GET_UP for seconds in get_ups),
        "seconds_down": _spread(get_ups),
        "hottest_servo": _spread(each.hottest for each in results),
        "battery_used": _spread(each.battery_used for each in results),
        "faults": sorted({code for each in results for code in each.faults}),
    }


def film(setup: Setup, seed: int, minutes: float, path: Path) -> Path:
    """The start of the match with this seed."""
    seconds, game = min(FILM_TIME, 60.0 * minutes), match.Match(setup, seed)
    camera = game.watch = Film(game, seconds)
    game.play(seconds)
    return camera.save(path)
