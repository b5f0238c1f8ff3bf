"""One job of the search: on one random robot, find out which way the parameters should move.

The robot walks with the search's present parameters. Each trial branches off that walk twice, with
opposite random changes to the parameters that bear on it, and meets the same push, noise and floor
both times. Half the difference of the two scores is the slope along that change.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import copysign, pi, tanh

import numpy as np

from fusedwalk._measuring.walk.load import CRUISING_SPEED
from fusedwalk._measuring.walk.push import SECTORS
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS, directions, limit
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._tuning import goals, trials
from fusedwalk._tuning.space import Space
from fusedwalk._tuning.trials import Outcome
from fusedwalk_common.model import Array
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.rotations import Vec3

_REFLEXES = ("feedback", "planner")
_BODY = ("gait", "servos")
_ALL = (*_BODY, *_REFLEXES, "speed")
_DRIVES = ("forward", "forward", "forward", "backward", "sideways", "turn")
# A pair in which one robot falls and its twin does not owes much to chance. Differences of score
# are therefore flattened beyond this, so that the many pairs that differ a little are heard too.
_TELLING = 0.15
_WEAKNESS = 1.5  # A direction's share of the pushes goes with its level to minus this power.


@dataclass(frozen=True)
class Scenario:
    setup: Setup  # The random robot, with the parameters at `centre`.
    size: Size
    space: Space
    centre: Array
    spread: float  # Of the random changes, in steps.
    levels: dict[str, float]
    prices: dict[str, float]
    seed: int


@dataclass
class Findings:
    slope: Array  # The sum of each pair's change times its flattened half difference,
    variance: Array  # and of that product's square.
    scores: list[float] = field(default_factory=list)
    passes: dict[str, list[bool]] = field(default_factory=lambda: defaultdict(list))  # By level.
    excesses: dict[str, float] = field(default_factory=dict)  # Of the unchanged gait, by rule.
    cycle: dict[str, float] = field(default_factory=dict)
    achieved: dict[str, float] = field(default_factory=dict)  # Of a velocity, by its direction.
    seconds: float = 0.0  # Simulated.


def explore(scenario: Scenario) -> Findings:
    return _Explorer(scenario).run()


def check_rules(scenario: Scenario) -> Findings:
    """The rules are about the robot as it is, so this is for the full model."""
    setup, size = scenario.setup, scenario.size
    found, walker = Findings(*np.zeros((2, len(scenario.centre)))), setup(scenario.seed)
    walker.walk()
    walker.run(size.time)
    if (steps := trials.on_the_spot(walker, size, 5)) is not None:
        found.excesses = goals.excesses(steps, size)
        if setup.planner and (load := _cruising_load(walker, setup, size, 6)) is not None:
            found.excesses["heat"] = load / goals.most_load(setup.robot, size) - 1.0
    found.seconds = walker.sim.t
    return found


def _cruising_load(walker: Trial, setup: Setup, size: Size, steps: int) -> float | None:
    """Speed up, and measure the servos' load over so many steps. None if the robot is lost."""
    walker.walk(CRUISING_SPEED * size.speed)
    walker.run(0.6 * setup.parameters.speed.ramp_time + 0.5)
    return trials.servo_load(walker, steps)


class _Explorer:
    """Every pair of trials has the same say, so their numbers weigh the kinds of trial."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._size, self._levels = scenario, scenario.size, scenario.levels
        self._parameters = scenario.setup.parameters
        self._without_planner = patched(self._parameters, {"planner.enabled": False})
        self._random = np.random.default_rng(scenario.seed)
        self._found = Findings(*np.zeros((2, len(scenario.centre))))
        self._steady: Trial | None = None  # Where to go back to, should the walk stumble by itself.
        self._usual_load = 1.0  # Of that walk, with the unchanged gait.

    def run(self) -> Findings:
        setup, size, found = self._scenario.setup, self._size, self._found
        standing = setup(self._scenario.seed)
        for _ in range(2):
            self._pair(standing, _BODY, "", lambda twin: trials.stand(twin, size))
        stepping = standing.fork()
        stepping.walk()
        stepping.run(1.0 * size.time)
        steps = trials.on_the_spot(stepping, size, 4)
        found.seconds += stepping.sim.t
        if steps is None:
            for _ in range(8):
                self._start(standing)
            return found
        found.cycle = steps.cycle
        if setup.variation.bumps:
            return self._on_bumps(stepping)
        self._steady, self._usual_load = stepping.fork(), steps.load
        for _ in range(5):
            self._step_and_push(stepping)
        if not setup.planner:
            return found
        for _ in range(18):
            self._push(stepping)
        for level in ("plain", "plain", "plain", "plain side", "plain side"):
            self._push_without_planner(stepping, level)
        for _ in range(2):
            self._stay_calm(stepping)
            self._stay_calm_without_planner(stepping)
        self._drive(stepping)
        return self._cruising(stepping)

    def _cruising(self, walker: Trial) -> Findings:
        speed, start = CRUISING_SPEED * self._size.speed, walker.sim.t
        load = _cruising_load(walker, self._scenario.setup, self._size, 2)
        self._found.seconds += walker.sim.t - start
        if load is not None:
            self._steady, self._usual_load = walker.fork(), load
            self._cruise_calmly(walker)
            self._follow_timing(walker)
            self._climb(walker, speed)
            for _ in range(2):
                self._cruise_and_push(walker)
            for _ in range(5):
                self._push(walker, "moving")
        return self._found

    def _on_bumps(self, walker: Trial) -> Findings:
        speed = self._random.uniform(0.2, 0.35) * self._size.speed
        walker.walk(speed)
        for _ in range(6):
            ahead = walker.fork()
            ahead.run(1.0)
            self._found.seconds += 1.0
            # The walk moves on to new bumps, but never to where it is already falling.
            walker = walker if trials.is_lost(ahead) or ahead.tilt > 0.15 else ahead
            self._pair(walker, _ALL, "bumps", lambda t: trials.cross(t, 2.5 * speed, speed))
        return self._found

    def _pair(
        self,
        walker: Trial,
        groups: tuple[str, ...],
        level: str,
        trial: Callable[[Trial], Outcome],
        planner: bool = True,
    ) -> None:
        scenario, found, scores = self._scenario, self._found, []
        change = scenario.space.mask(groups) * self._random.standard_normal(len(scenario.centre))
        centre = self._parameters if planner else self._without_planner
        for sign in (1.0, -1.0):
            point = scenario.centre + sign * scenario.spread * change
            twin = walker.fork()
            twin.pipeline.retune(scenario.space.near(centre, point))
            score, passed = trial(twin)
            scores.append(score)
            found.seconds += twin.sim.t - walker.sim.t
            if level:
                found.passes[level].append(passed)
                found.scores.append(score)
        slope = tanh(0.5 * (scores[0] - scores[1]) / _TELLING) * change
        found.slope += slope
        found.variance += slope**2

    def _next_push(self, walker: Trial, level: str) -> tuple[str, float, float]:
        """Walk on to a random phase, and draw a level, an impulse and a direction.

        The directions in which the robot is weakest come up most often.
        """
        random, start = self._random, walker.sim.t
        walker.run(random.uniform(0.1, 0.9) / self._parameters.gait.frequency)
        self._found.seconds += walker.sim.t - start
        if self._steady is not None and (trials.is_lost(walker) or walker.tilt > 0.2):
            vars(walker).update(vars(self._steady.fork()))
        strengths = np.array([self._levels[f"planned {sector}"] for sector in SECTORS])
        chances = strengths**-_WEAKNESS * (1.0, 2.0, 2.0, 2.0, 1.0)
        sector = int(random.choice(len(chances), p=chances / chances.sum()))
        direction = random.choice((-0.25, 0.25)) * pi * (sector + random.uniform(-0.5, 0.5))
        impulse = strengths[sector] * random.uniform(0.85, 1.15)
        if level:
            impulse *= self._levels[level] / strengths.mean()
        return level or f"planned {SECTORS[sector]}", float(impulse), float(direction)

    def _push(self, walker: Trial, level: str = "") -> None:
        level, *push = self._next_push(walker, level)
        groups = (*_REFLEXES, "speed") if level in ("moving", "fast") else _REFLEXES
        self._pair(walker, groups, level, lambda t: trials.push(t, self._size, *push))

    def _push_without_planner(self, walker: Trial, level: str) -> None:
        """A team may run without the planner, so the paper's feedback has to work alone too.

        Only pushes from the side that are harder than the others bring out its timing.
        """
        level, *push = self._next_push(walker, level)
        if level == "plain side":
            push[1] = copysign(0.5 * pi, push[1])
        self._pair(
            walker, ("feedback",), level,
            lambda twin: trials.push(twin, self._size, *push), planner=False,
        )  # fmt: skip

    def _step_and_push(self, walker: Trial) -> None:
        """A changed gait needs some steps to show what it is."""
        level, *push = self._next_push(walker, "")

        def trial(twin: Trial) -> Outcome:
            twin.run(1.0 / self._parameters.gait.frequency)
            cost = self._cost_of_steps(twin)
            score, passed = trials.push(twin, self._size, *push)
            return Outcome(score - cost, passed)

        self._pair(walker, _BODY, level, trial)

    def _stay_calm(self, walker: Trial) -> None:
        self._pair(walker, _REFLEXES, "", lambda t: Outcome(-4.0 * self._cost_of_steps(t), True))

    def _stay_calm_without_planner(self, walker: Trial) -> None:
        """Feedback that takes a push well may still keep up a rocking, which takes time to grow."""

        def trial(twin: Trial) -> Outcome:
            twin.run(1.5 * self._size.time)
            score, passed = trials.walk_on(twin, 1.5 * self._size.time)
            return Outcome(3.0 * score, passed)

        self._pair(walker, ("feedback",), "", trial, planner=False)

    def _cost_of_steps(self, trial: Trial) -> float:
        if (steps := trials.on_the_spot(trial, self._size, 4)) is None:
            return 0.5
        prices = self._scenario.prices
        excesses = goals.excesses(steps, self._size)
        if self._scenario.setup.planner:
            excesses["heat"] = 0.5 * self._heat_excess(steps.load)
        return steps.unrest + sum(prices[rule] * excess for rule, excess in excesses.items())

    def _cruise_and_push(self, walker: Trial) -> None:
        level, *push = self._next_push(walker, "moving")
        price = 2.0 * self._scenario.prices["heat"]  # Few pairs measure it.

        def trial(twin: Trial) -> Outcome:
            twin.run(1.0 / self._parameters.gait.frequency)
            if (load := trials.servo_load(twin, 2)) is None:
                return Outcome(-0.5, False)
            score, passed = trials.push(twin, self._size, *push)
            return Outcome(score - price * self._heat_excess(load), passed)

        self._pair(walker, (*_BODY, "speed"), level, trial)

    def _heat_excess(self, load: float) -> float:
        """As a share of the unchanged gait's, so that a worn robot has no more say than others."""
        return load / self._usual_load - 1.0

    def _cruise_calmly(self, walker: Trial) -> None:
        """Nervous reflexes heat the servos too."""
        price = 3.0 * self._scenario.prices["heat"]

        def trial(twin: Trial) -> Outcome:
            load = trials.servo_load(twin, 4)
            return Outcome(-1.0 if load is None else -price * self._heat_excess(load), True)

        self._pair(walker, _REFLEXES, "", trial)

    def _follow_timing(self, walker: Trial) -> None:
        """A gait that is only ever pushed comes to rely on its own quick steps."""
        for shortest in (0.9, 1.9):  # In nominal steps.
            shares = self._random.uniform(shortest, 2.2, 4)
            step_times = (shares / self._parameters.gait.frequency).tolist()
            self._pair(walker, _ALL, "", partial(trials.follow_timing, step_times=step_times))

    def _climb(self, walker: Trial, speed: float) -> None:
        """Up a floor step, one time in three without the planner, and then a lower step."""
        size, planned = self._size, self._random.random() < 0.67
        distance = 1.1 * size.sole[0] + self._random.uniform(0.0, 0.08) * size.length
        height = self._levels["step"] * (1.0 if planned else 0.75)

        def trial(twin: Trial) -> Outcome:
            twin.sim.place_step(height, distance)
            return trials.cross(twin, distance + 1.2 * size.sole[0], speed)

        self._pair(walker, _ALL, "step", trial, planned)

    def _drive(self, stepping: Trial) -> None:
        random, speed = self._random, self._parameters.speed
        name = str(random.choice([n for n in _DRIVES if n in directions(self._parameters)]))
        sign = 1.0 if DIRECTIONS[name][0] else float(random.choice((-1.0, 1.0)))
        first = limit(self._parameters, name, sign)
        self._measure_speed(stepping, name, 0.7 * sign)
        walker = stepping.fork()
        walker.walk(*first)
        # The pairs share most of the way up to speed, unless the robot is already falling there.
        ahead, ramping = walker.fork(), speed.ramp_time + speed.smoothing
        ahead.run(ramping - 0.4)
        self._found.seconds += ahead.sim.t - walker.sim.t
        if not trials.is_lost(ahead) and ahead.tilt < 0.25:
            walker, ramping = ahead, 0.4

        def trial(then: Vec3, twin: Trial) -> Outcome:
            return trials.drive(twin, self._size, first, then, ramping)

        for planner in (True, True, False):  # A team may run without it, at the same limits.
            x, y, z = (10.0 * random.normal(size=3)).tolist()  # The gait brings it onto its limits.
            then = (x * speed.max_forward, y * speed.max_sideways, z * speed.max_turn)
            self._pair(walker, _ALL, name if planner else "", partial(trial, then), planner)
        start = walker.sim.t
        walker.run(ramping)
        self._found.seconds += walker.sim.t - start
        if trials.is_lost(walker):
            return
        for _ in range(3):  # Left alone, the planner learns to run ahead of the command.
            self._pair(walker, ("planner", "speed"), "", lambda t: trials.keep_pace(t, first))
        if name == "forward":
            self._lose_gait(walker.fork())
            self._steady = walker.fork()
            for _ in range(3):  # At top speed, a stumble must die away.
                self._push(walker, "fast")

    def _measure_speed(self, stepping: Trial, name: str, share: float) -> None:
        """With the pattern alone. The planner must not learn to do the pattern's walking."""
        twin, speed = stepping.fork(), self._parameters.speed
        twin.pipeline.retune(patched(self._without_planner, {"hold.enabled": False}))
        velocity = limit(self._parameters, name, share)
        if reached := trials.share_reached(twin, velocity, 0.7 * speed.ramp_time + 0.4):
            self._found.achieved[name] = reached
        self._found.seconds += twin.sim.t - stepping.sim.t

    def _lose_gait(self, walker: Trial) -> None:
        """At top speed. The actuators repeat the last steps, so a changed gait must take some."""
        cycle, start = 2.0 / self._parameters.gait.frequency, walker.sim.t
        walker.run(cycle)

        def trial(steps: float, twin: Trial) -> Outcome:
            twin.run(steps * cycle)
            return trials.lose_gait(twin, self._size)

        for groups, cycles in [(("bracing",), 0.0)] * 6 + [((*_BODY, "speed"), 2.0)]:
            walker.run(self._random.uniform(0.1, 0.5) * cycle)
            if not trials.is_lost(walker):
                self._pair(walker, groups, "bracing", partial(trial, cycles))
        self._found.seconds += walker.sim.t - start

    def _start(self, standing: Trial) -> None:
        """While the gait cannot even step on the spot, all that counts is how long it stays up."""

        def trial(twin: Trial) -> Outcome:
            twin.walk()
            return trials.walk_on(twin, 3.0 * self._size.time)

        self._pair(standing, (*_BODY, *_REFLEXES), "", trial)
