"""Decides which motion plays: one that was asked for, the next try at getting up, or a reflex."""

from typing import Final

from fusedwalk_actuators import causes
from fusedwalk_actuators.checks.tilt import RawTilt
from fusedwalk_actuators.goals.arbiter import Source
from fusedwalk_actuators.machine import Event, State
from fusedwalk_actuators.motions.player import Player
from fusedwalk_actuators.motions.posture import FOLDED, WORDS, Lean, Posture, legs_of, posture_of
from fusedwalk_actuators.motions.reflexes import Reflexes
from fusedwalk_actuators.motions.refusals import bad_moment, obstacle, wrong_posture
from fusedwalk_common.commands import Play
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.leg_layout import KNEE
from fusedwalk_common.messages import Readings
from fusedwalk_common.motions.built_in import built_in, why_it_cannot_sit
from fusedwalk_common.motions.library import FIND_THEM, GET_UP, Library
from fusedwalk_common.motions.motion import Motion
from fusedwalk_common.parameters.actuators import Safety
from fusedwalk_common.robot import Robot
from fusedwalk_common.state import Fault, Result

MOST_TRIES: Final = 4  # At getting up. A roll off the side may come before each.

_STILL_TIME: Final = 0.2  # s for which the robot must lie still before its torque comes on
_LONGEST_SETTLING: Final = 5.0  # s
_SIDEWAYS: Final = 1.7  # Roll over pitch, from which a fall is one to the side.
_ON_FEET: Final = 0.3  # rad between the soles and the floor, within which a pose can be held
_NO_MOUNTING: Final = (
    "the IMU's mounting is not known yet, so neither is the robot's posture; start the imu service"
)


class Sequencer(Copyable):
    """`step` gives events for the state machine, and `enter` is told of every change of state.

    `name` is the motion that was asked for, for as long as it lasts. `player` drives the joints as
    `source`, and `cause` is that of the last event. `result` is of the last `request`.

    Args:
        tilt: The fall detector's estimate, which each motion starts from.
    """

    def __init__(self, robot: Robot, library: Library, tilt: RawTilt) -> None:
        # A file replaces the built-in motion of its name.
        self._library, self._all = library, Library(built_in(robot) | library.motions)
        self._cannot_sit = "" if "sit_down" in self._all.motions else why_it_cannot_sit(robot)
        self._legs, self._tilt = legs_of(robot), tilt
        self._lean, self._reflexes = Lean(), Reflexes()
        self._measured: list[float] = []
        self._halt: list[float] | None = None  # The last that the gait sent.
        self._next: Motion | None = None
        self._purpose: Fault | None = None  # Why the robot sits down, if nobody asked it to.
        self._tries = 0
        self._rose = False  # Whether this get-up has tried to rise from the heels.
        self._failure = ""  # Of its last try.
        self._waited = 0.0  # s
        self._out_of_a_walk = self._completed = False
        self.result: Result | None = None
        self.source = Source()
        self.player: Player | None = None
        self.name = ""
        self.cause: Fault | None = None

    @property
    def stands_firm(self) -> bool:
        """Whether the robot is on its feet at full stiffness, so that its loads can be judged."""
        if (player := self.player) is None:
            return True
        motion = player.motion
        return motion.start == motion.end == "standing" and self.source.stiffness > 0.99

    def request(self, play: Play, state: State, walking: bool, faults: list[Fault]) -> float:
        """Take a motion up, for the event `play`. Gives about how long it takes (s).

        Raises:
            RefusedError: With status 422 if it can never be played, and 409 if not now.
        """
        name = play.name
        self._library.check(name)
        if name == "sit_down" and self._cannot_sit:
            raise RefusedError(self._cannot_sit, "name")
        if refusal := self._refusal(name, state, walking and not play.now, faults):
            raise RefusedError(refusal, status=409)
        self._take_up(name)
        self._out_of_a_walk, self.result = walking and state.name == "active", Result("motion", 0)
        by_name = self._all.motions
        ways = ["get_up_front", "get_up_back"] if name == GET_UP else [name]
        return max([by_name[way].seconds for way in ways if way in by_name])

    def rises(self) -> bool:
        """Take up the way out of sitting, for the event `play`, unless someone has moved it."""
        posture = self._posture()
        # Over some minutes, a limp robot may sink forward over its folded knees.
        sank = posture == "front" and self._legs[0].angle(self._measured, KNEE) > FOLDED
        if posture == "sitting":
            self._take_up("stand_up")
        elif sank and not self._library.problem(GET_UP):
            self._take_up(GET_UP)
        return self.name != ""

    def protect(self) -> Event:
        """Take up the protective pose for the way that the robot is falling."""
        lean = self._lean
        lean.start_from(self._tilt)
        way = "front" if lean.pitch > 0.0 else "back"
        sideways = abs(lean.roll) > _SIDEWAYS * abs(lean.pitch)
        self._take_up("protect_side" if sideways else f"protect_{way}")
        return "toppling"

    def enter(
        self, state: State, event: Event, cause: Fault | None, positions: list[float], powered: bool
    ) -> None:
        """`positions` are the present targets (rad), and `powered` is true if they had torque."""
        self._reflexes.note_change(event == "fell")
        motion, source = self._next, self.source
        self.player, source.max_tilt, self._waited = None, None, 0.0
        if state.source == "motion" and motion is not None:
            if motion.mirrored is not None and self._lean.roll > 0.0:
                motion = motion.mirrored
            first = motion.frames[0]
            source.stiffness = 1.0 if powered else first.stiffness
            source.feed_forward = 1.0 if powered else first.feed_forward
            source.max_tilt = first.max_tilt
            self.player = Player(motion, self._legs, positions, source)
            if self._out_of_a_walk and self._halt is not None:
                self.player.leave_walk(self._halt)
        elif state.drive != "playing":
            self.name = ""
            if self.result is not None and self.result.outcome == "running":
                self.result = self._ending(state, event, cause)

    def _ending(self, state: State, event: Event, cause: Fault | None) -> Result:
        if event in ("done", "sat", "upright") or self._completed:
            return Result("motion", 0, "done")
        reason = f"the mode became `{state.drive}`" if cause is None else cause.message
        return Result("motion", 0, "fell" if state.name == "fallen" else "stopped", reason)

    def step(
        self,
        p: Safety,
        state: State,
        readings: Readings,
        faults: list[Fault],
        halt: list[float] | None,
        latched: bool,
        dt: float,
    ) -> Event | None:
        """Take each read but those of a walk. `halt` is the gait's pose, if it has sent one.

        If the robot ought to sit down and cannot, a warning that says why is added to `faults`.
        """
        self._measured, self._halt, self.cause = readings.positions, halt or self._halt, None
        standing = state.name == "active" or state.name == "holding"
        unwell = self._reflexes.reason_to_sit(p, faults, standing, dt)
        if (player := self.player) is not None:
            return self._play(player, readings, obstacle(self.name, faults), dt)
        if state.name == "settling":
            return self._settle(readings, obstacle(self.name, faults), dt)
        if standing or not state.torque:
            self._lean.learn_bias(readings.gyro, dt)
        if unwell is not None and self._cannot_sit:
            faults.append(Fault("cannot_sit", self._cannot_sit, "warn"))
        elif unwell is not None and not self._refusal("sit_down", state, False, faults):
            self._take_up("sit_down")
            self._purpose = unwell
            return "play"
        wanted = self._reflexes.wants_up(p, dt) and not (latched or self._library.problem(GET_UP))
        if wanted and not self._refusal(GET_UP, state, False, faults):
            self._take_up(GET_UP)
            return "play"
        return None

    def _refusal(self, name: str, state: State, walking: bool, faults: list[Fault]) -> str:
        if self.name:
            return f"{self.name} is playing; wait until it has ended"
        if refusal := bad_moment(name, state, walking, faults):
            return refusal
        if len(self._measured) == 0:
            return "the robot has not been read yet; wait until the stack runs"
        if self._tilt.mounting is None:
            return _NO_MOUNTING
        if name == GET_UP:
            return ""
        posture: Posture = "standing" if state.torque else self._posture()
        return wrong_posture(name, self._all.motions[name].start, posture, state.torque)

    def _posture(self) -> Posture:
        self._lean.start_from(self._tilt)
        return posture_of(self._lean, self._legs, self._measured)

    def _take_up(self, name: str) -> None:
        self._lean.start_from(self._tilt)
        self.name, self._next, self._purpose = name, self._all.motions.get(name), None
        self._tries, self._rose, self._failure = 0, False, ""
        self._out_of_a_walk = self._completed = False

    def _settle(self, readings: Readings, fault: Fault | None, dt: float) -> Event | None:
        """The robot is limp. Its motion is picked once it lies still."""
        if fault is not None:
            return self._give_up(fault.message)
        self._waited += dt
        self._lean.step(readings, False, dt)
        if self._lean.calm_time < _STILL_TIME:
            restless = self._waited > _LONGEST_SETTLING
            return self._give_up("the robot does not come to rest") if restless else None
        posture = posture_of(self._lean, self._legs, readings.positions)
        if self.name == GET_UP:
            return self._choose(posture)
        if self._all.motions[self.name].start == posture:
            return "at_rest"
        return self._give_up(f"the robot came to rest {WORDS[posture]}")

    def _choose(self, posture: Posture) -> Event:
        if posture == "standing":
            return "upright"
        by_name, name = self._all.motions, f"get_up_{posture}"
        if posture == "sitting" and not self._rose:
            name, self._rose = "stand_up", True
        elif posture != "side" or name not in by_name or self._next is by_name[name]:
            # Each of these begins by stretching out, which may free a limb that a roll did not.
            backwards = posture == "back" or (posture == "side" and self._lean.pitch < 0.0)
            name = "get_up_back" if backwards else "get_up_front"
            self._tries += 1
        if self._tries > MOST_TRIES:
            return self._give_up(f"the robot gave up after {MOST_TRIES} tries ({self._failure})")
        self._next = by_name.get(name)
        if self._next is None:
            missing = f"the robot is {WORDS[posture]}, and has no motion {name} ({FIND_THEM})"
            return self._give_up(self._library.problems.get(name, missing))
        return "at_rest"

    def _play(
        self, player: Player, readings: Readings, fault: Fault | None, dt: float
    ) -> Event | None:
        if fault is not None:
            return self._abort(player, fault)
        self._lean.step(readings, True, dt)
        player.step(self._lean, self._halt, dt)
        if not (player.done or player.failure):
            return None
        end = player.motion.end
        if self.name == GET_UP and (player.failure or end == "lying"):
            self._failure, self._lean.calm_time = player.failure or self._failure, 0.0
            return "retry"
        if player.failure:
            return self._abort(player, causes.motion_failed(player.failure))
        if end == "lying":
            self.cause, self._completed = causes.FALLEN, True
            return "fell"
        if self._purpose is not None:
            self.cause = causes.sat_down(self._purpose)
        return "sat" if end == "sitting" else "done"

    def _abort(self, player: Player, fault: Fault) -> Event:
        """Only a robot that is upright on its feet can hold its pose. Any other lets go."""
        lean = self._lean
        off_flat = abs(lean.pitch - self._legs[0].flat_pitch(player.positions))
        if player.on_feet and max(off_flat, abs(lean.roll)) < _ON_FEET:
            self.cause = fault
            return "input_lost"
        return self._give_up(fault.message)

    def _give_up(self, why: str) -> Event:
        self.cause = causes.gave_up(self.name, why)
        return "gave_up"
