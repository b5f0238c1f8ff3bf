"""One job of the search: on one random robot, find out which way the parameters should move.

The robot walks with the search's present parameters, and pairs of trials branch off that walk. Each
changes the parameters that bear on it.
"""

from functools import partial
from math import copysign, pi
from statistics import fmean

import numpy as np

from fusedwalk._measuring.walk.load import CRUISING_SPEED
from fusedwalk._measuring.walk.push import SECTORS
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS, directions, limit
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._tuning import goals, trials
from fusedwalk._tuning.pairs import Findings, Pairs, Scenario, lead
from fusedwalk._tuning.trials import Outcome
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.rotations import Vec3

_REFLEXES = ("feedback", "planner")
_BODY = ("gait", "servos")
_ALL = (*_BODY, *_REFLEXES, "speed")
_DRIVES = ("forward", "forward", "forward", "backward", "sideways", "turn")
_PUSHES_A_GAIT = 6
# The say of a pair of pushes that both survive, or neither. A gentle recovery is little sign of
# surviving a harder push.
_SAME_OUTCOME = 0.3
# A changed gait is tried by several pushes, so it has the say of so many other pairs. Within it,
# unrest and the rules' prices have this much beside the pushes.
_GAIT_SAY, _COST_SAY = 2.5, 0.6
_WEAKNESS = 1.5  # A direction's share of the pushes goes with its level to minus this power.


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
    """Most pairs of trials have the same say, so their numbers weigh the kinds of trial."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._size, self._levels = scenario, scenario.size, scenario.levels
        self._parameters = scenario.setup.parameters
        self._random = np.random.default_rng(scenario.seed)
        self._pairs = Pairs(scenario, self._random)
        self._found = self._pairs.found
        self._steady: Trial | None = None  # Where to go back to, should the walk stumble by itself.
        self._usual_load = 1.0  # Of that walk, with the unchanged gait.

    def run(self) -> Findings:
        setup, size, found = self._scenario.setup, self._size, self._found
        standing = setup(self._scenario.seed)
        for _ in range(2):
            self._pairs.run(standing, _BODY, "", lambda twin: trials.stand(twin, size))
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
                self._push_at_speed(walker, "moving")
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
            self._pairs.run(walker, _ALL, "bumps", lambda t: trials.cross(t, 2.5 * speed, speed))
        return self._found

    def _walk_on(self, walker: Trial) -> None:
        """To a random phase."""
        start = walker.sim.t
        walker.run(self._random.uniform(0.1, 0.9) / self._parameters.gait.frequency)
        self._found.seconds += walker.sim.t - start
        if self._steady is not None and (trials.is_lost(walker) or walker.tilt > 0.2):
            vars(walker).update(vars(self._steady.fork()))

    def _next_push(self, walker: Trial, level: str) -> tuple[str, float, float]:
        self._walk_on(walker)
        return self._draw_push(level)

    def _draw_push(self, level: str) -> tuple[str, float, float]:
        """A level, an impulse and a direction. Those in which it is weakest come up most often."""
        random = self._random
        strengths = np.array([self._levels[f"planned {sector}"] for sector in SECTORS])
        chances = strengths**-_WEAKNESS * (1.0, 2.0, 2.0, 2.0, 1.0)
        sector = int(random.choice(len(chances), p=chances / chances.sum()))
        direction = random.choice((-0.25, 0.25)) * pi * (sector + random.uniform(-0.5, 0.5))
        impulse = strengths[sector] * random.uniform(0.85, 1.15)
        if level:
            impulse *= self._levels[level] / strengths.mean()
        return level or f"planned {SECTORS[sector]}", float(impulse), float(direction)

    def _push_at_speed(self, walker: Trial, level: str) -> None:
        level, impulse, direction = self._next_push(walker, level)
        self._pairs.run(
            walker, (*_REFLEXES, "speed"), level,
            lambda twin: trials.push(twin, self._size, impulse, direction),
            bearing=self._scenario.space.bearing(direction),
        )  # fmt: skip

    def _push_without_planner(self, walker: Trial, level: str) -> None:
        """A team may run without the planner, so the paper's feedback has to work alone too.

        Only pushes from the side that are harder than the others bring out its timing.
        """
        level, *push = self._next_push(walker, level)
        if level == "plain side":
            push[1] = copysign(0.5 * pi, push[1])
        self._pairs.run(
            walker, ("feedback",), level,
            lambda twin: trials.push(twin, self._size, *push), planner=False,
        )  # fmt: skip

    def _step_and_push(self, walker: Trial) -> None:
        """A changed gait takes some steps to show what it is, and then several pushes.

        Each push changes the reflexes anew, so that it tells of them and of the gait at once.
        """
        pairs, size = self._pairs, self._size
        gait = pairs.change(_BODY)
        self._walk_on(walker)
        walkers = pairs.twins((walker, walker), gait)

        def settle(twin: Trial) -> Outcome:
            twin.run(1.0 / self._parameters.gait.frequency)
            return Outcome(-self._cost_of_steps(twin), True)

        plus, minus = pairs.outcomes(walkers, "", settle)
        leads, moment = [], max(map(trials.steps_taken, walkers))
        for _ in range(_PUSHES_A_GAIT):
            moment += self._random.uniform(0.1, 0.9)
            pairs.outcomes(walkers, "", partial(trials.walk_until, steps=moment))
            level, impulse, direction = self._draw_push("")
            reflexes = pairs.change(_REFLEXES)
            push = partial(trials.push, size=size, impulse=impulse, direction=direction)
            first, second = pairs.outcomes(pairs.twins(walkers, gait + reflexes), level, push)
            say = _SAME_OUTCOME if first.passed == second.passed else 1.0
            leads.append(say * lead(first.score, second.score))
            pairs.add(leads[-1] * self._scenario.space.bearing(direction) * reflexes)
        pairs.add(_GAIT_SAY * (fmean(leads) + _COST_SAY * lead(plus.score, minus.score)) * gait)

    def _stay_calm(self, walker: Trial) -> None:
        def trial(twin: Trial) -> Outcome:
            return Outcome(-4.0 * self._cost_of_steps(twin), True)

        self._pairs.run(walker, _REFLEXES, "", trial)

    def _stay_calm_without_planner(self, walker: Trial) -> None:
        """Feedback that takes a push well may still keep up a rocking, which takes time to grow."""

        def trial(twin: Trial) -> Outcome:
            twin.run(1.5 * self._size.time)
            score, passed = trials.walk_on(twin, 1.5 * self._size.time)
            return Outcome(3.0 * score, passed)

        self._pairs.run(walker, ("feedback",), "", trial, planner=False)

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

        self._pairs.run(walker, (*_BODY, "speed"), level, trial)

    def _heat_excess(self, load: float) -> float:
        """As a share of the unchanged gait's, so that a worn robot has no more say than others."""
        return load / self._usual_load - 1.0

    def _cruise_calmly(self, walker: Trial) -> None:
        """Nervous reflexes heat the servos too."""
        price = 3.0 * self._scenario.prices["heat"]

        def trial(twin: Trial) -> Outcome:
            load = trials.servo_load(twin, 4)
            return Outcome(-1.0 if load is None else -price * self._heat_excess(load), True)

        self._pairs.run(walker, _REFLEXES, "", trial)

    def _follow_timing(self, walker: Trial) -> None:
        """A gait that is only ever pushed comes to rely on its own quick steps."""
        for shortest in (0.9, 1.9):  # In nominal steps.
            shares = self._random.uniform(shortest, 2.2, 4)
            step_times = (shares / self._parameters.gait.frequency).tolist()
            self._pairs.run(walker, _ALL, "", partial(trials.follow_timing, step_times=step_times))

    def _climb(self, walker: Trial, speed: float) -> None:
        """Up a floor step, one time in three without the planner, and then a lower step."""
        size, planned = self._size, self._random.random() < 0.67
        distance = 1.1 * size.sole[0] + self._random.uniform(0.0, 0.08) * size.length
        height = self._levels["step"] * (1.0 if planned else 0.75)

        def trial(twin: Trial) -> Outcome:
            twin.sim.place_step(height, distance)
            return trials.cross(twin, distance + 1.2 * size.sole[0], speed)

        self._pairs.run(walker, _ALL, "step", trial, planned)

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
            self._pairs.run(walker, _ALL, name if planner else "", partial(trial, then), planner)
        start = walker.sim.t
        walker.run(ramping)
        self._found.seconds += walker.sim.t - start
        if trials.is_lost(walker):
            return
        for _ in range(3):  # Left alone, the planner learns to run ahead of the command.
            self._pairs.run(walker, ("planner", "speed"), "", lambda t: trials.keep_pace(t, first))
        if name == "forward":
            self._lose_gait(walker.fork())
            self._steady = walker.fork()
            for _ in range(3):  # At top speed, a stumble must die away.
                self._push_at_speed(walker, "fast")

    def _measure_speed(self, stepping: Trial, name: str, share: float) -> None:
        """With the pattern alone. The planner must not learn to do the pattern's walking."""
        twin, speed = stepping.fork(), self._parameters.speed
        twin.pipeline.retune(patched(self._pairs.without_planner, {"hold.enabled": False}))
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
                self._pairs.run(walker, groups, "bracing", partial(trial, cycles))
        self._found.seconds += walker.sim.t - start

    def _start(self, standing: Trial) -> None:
        """While the gait cannot even step on the spot, all that counts is how long it stays up."""

        def trial(twin: Trial) -> Outcome:
            twin.walk()
            return trials.walk_on(twin, 3.0 * self._size.time)

        self._pairs.run(standing, (*_BODY, *_REFLEXES), "", trial)
