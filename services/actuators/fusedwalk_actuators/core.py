"""The actuators' core, next to the motors, which has the last word on goals and torque."""

from math import inf
from typing import Any, Final

from fusedwalk_actuators import causes
from fusedwalk_actuators.checks.detectors import Detectors
from fusedwalk_actuators.checks.loop_rate import LoopRate
from fusedwalk_actuators.checks.readings import ReadingsCheck, are_valid
from fusedwalk_actuators.goals.arbiter import BOTH_FEET, PEAK, Arbiter, Source, Support
from fusedwalk_actuators.goals.blending import blend_time
from fusedwalk_actuators.goals.limiter import GoalLimiter
from fusedwalk_actuators.machine import STATES, Event, SourceName, State, follow
from fusedwalk_actuators.motions.player import Player
from fusedwalk_actuators.motions.reflexes import is_toppling
from fusedwalk_actuators.motions.sequencer import Sequencer
from fusedwalk_actuators.stopping.stop import Stop
from fusedwalk_common.commands import ActuatorCommand, Enable, Estop, Play, SetParameters
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.filters import Interval
from fusedwalk_common.messages import ActuatorMode, Goals, Readings, Sensors, Targets
from fusedwalk_common.motions.library import Library, load_library
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import Fader
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import IDENTITY, Quat
from fusedwalk_common.state import Fault

_SETTLE_TIME: Final = 1.7  # s at rest after standing up, in which the IMU learns its gyro's bias
_CREEP: Final = 0.2  # rad/s, the lowest limit on the goals of a pose that is held
_TICKS_HELD: Final = 2  # Goals are held for this many late ticks; then `Stop` takes over.
_SHORTEST_STOP: Final = 1.2  # s. Long enough for any client that repeats a command to be refused.
_ENABLE_PATIENCE: Final = 3.0  # s. An enable must not switch the torque on long after it was sent.
_PARAMETER_REPEAT: Final = 1.0  # s, for services that have restarted


class Actuators(Copyable):
    """Each tick: `sense`, write what `unanswered` gives, and write what `command` gives.

    Args:
        robot: Its folder's motions are read here, once.
        parameters: Those to start with.
        rate: Reads a second.
        auto_enable: Stand up at start and after a reset, as a simulated robot does.
        estopped: Start with the emergency stop latched.
        mounting: From the IMU's frame to the trunk's, or None until `mount` tells.
        library: Motions to take instead of the folder's.
    """

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        rate: float = 100.0,
        auto_enable: bool = False,
        estopped: bool = False,
        mounting: Quat | None = IDENTITY,
        library: Library | None = None,
    ) -> None:
        self._period = period = 1.0 / rate
        self._auto_enable = auto_enable
        self._fader = Fader(parameters)
        self._p = self._wanted = parameters
        self._check, self._loop_rate = ReadingsCheck(robot), LoopRate(period)
        self._detectors = Detectors(robot, period, mounting)
        self.library = load_library(robot) if library is None else library
        self._motions = Sequencer(robot, self.library, self._detectors.tilt)
        # The first three stand on the feet, so all take the full gains and `safety.fall_angle`.
        self._sources: dict[SourceName, Source] = {
            "gait": Source(), "stop": Source(), "hold": Source(),
            "motion": self._motions.source,
        }  # fmt: skip
        self._faults: list[Fault] = []  # Of the last read, without the cause of the state.
        self._arbiter = Arbiter(robot, self._sources["hold"])
        self._limiter, self._stop = GoalLimiter(robot), Stop(robot, self._detectors.tilt, period)
        self._interval, self._target_interval = Interval(period), Interval(period)
        self._readings: Readings | None = None
        self._accepted: list[ActuatorCommand] = []
        self._since_parameters = _PARAMETER_REPEAT
        self._enable_left = _ENABLE_PATIENCE if auto_enable and not estopped else 0.0  # s
        self._targets: Targets | None = None
        self._unanswered = 0  # Ticks since the last good targets,
        self._unfollowed = 0  # and since the last that were followed.
        self._alone_until = -inf  # Targets up to this time come too late to be followed.
        self._reset_at = -inf  # What was sensed before this is of a robot that lay elsewhere.
        self._held: list[float] = []
        self._without_gait = 0.0  # s
        self._cause: Fault | None = causes.ESTOP if estopped else None
        self.state: State = STATES["estop" if estopped else "limp"]

    @property
    def drive(self) -> ActuatorMode:
        return self.state.drive

    @property
    def torque(self) -> bool:
        return self.state.torque

    @property
    def parameters(self) -> Parameters:
        return self._wanted

    @property
    def mounting(self) -> Quat | None:
        return self._detectors.tilt.mounting

    @property
    def player(self) -> Player | None:
        return self._motions.player

    def mount(self, mounting: Quat) -> None:
        """Take the IMU's calibrated mounting, to tell a fall from the raw read."""
        self._detectors.tilt.mount(mounting)

    def handle(self, command: ActuatorCommand) -> dict[str, Any] | None:
        """Take a command between two ticks. After an emergency stop, write `goals()` at once.

        Args:
            command: An emergency stop, an enable, new parameters, or a motion to play.

        Returns:
            For `Play`, the motion's `name`, and about how many `seconds` it takes.

        Raises:
            RefusedError: With status 409, for an `Enable` while the robot lies, or a motion that
                cannot start now. With 422, for a motion that is unknown or has a bad file.
        """
        answer: dict[str, Any] | None = None
        if isinstance(command, Estop):
            self._fire("estop", causes.ESTOP)
        elif isinstance(command, Enable):
            self._enable()
        elif isinstance(command, Play):
            walking = self._targets is not None and not self._targets.standing
            seconds = self._motions.request(command, self.state, walking, self._faults)
            self._fire("play", None)
            answer = {"name": command.name, "seconds": round(seconds, 2)}
        elif isinstance(command, SetParameters):
            self._wanted, self._since_parameters = command.parameters, _PARAMETER_REPEAT
        if len(self._accepted) < 100:  # Without ticks, nothing would ever empty it.
            self._accepted.append(command)
        return answer

    def retune(self, parameters: Parameters) -> None:
        """Take these parameters at once, without a fade."""
        self._fader, self._p, self._wanted = Fader(parameters), parameters, parameters

    def notice_tilt(self, tilt: float, t: float) -> None:
        """Take the imu service's tilt (rad) for the read at `t`, and relax if that is a fall."""
        detectors, safety = self._detectors, self._p.safety
        if self._is_since_reset(t) and detectors.has_gyro:
            before, dt = detectors.told_tilt, t - detectors.told_at
            detectors.told_tilt, detectors.told_at = tilt, t
            if tilt > self._arbiter.max_tilt(safety.fall_angle):
                self._fire("fell", causes.FALLEN)
            elif is_toppling(safety, tilt, before, dt) and self.state.name == "active":
                self._fire(self._motions.protect(), None)

    def sense(self, raw: Readings) -> Sensors:
        """Check a read, and take the transitions that it calls for.

        Args:
            raw: The robot's read of this tick.

        Returns:
            The checked read, with the actuators' mode and the faults, for the imu.
        """
        last, detectors = self._readings, self._detectors
        dt = self._interval.step(raw.t)
        self._since_parameters += dt
        parameters: Parameters | None = None
        if self._since_parameters >= _PARAMETER_REPEAT:
            parameters, self._since_parameters = self._wanted, 0.0
        self._p = p = self._fader.step(parameters, dt)
        readings, faults = self._check.check(p.safety, raw, dt)
        self._unanswered += 1
        self._unfollowed += 1
        if last is not None:
            self._loop_rate.step(raw.t - last.t if raw.interval is None else raw.interval)
            if readings.resets != last.resets:
                self._reset(readings.t)
        walking, gyro = self.state.name == "active" and self._stop.steps.walking, readings.gyro
        self._readings = readings = detectors.step(
            p.safety, readings, self._limiter, self.state, walking,
            self._arbiter.support[1], self._check.voltage, dt,
        )  # fmt: skip
        if not self.state.torque:
            self._limiter.rest_at(readings.positions)
        detectors.add_faults(faults)
        self._faults = faults
        self._decide(faults, dt)
        if not walking:
            self._tend_motions(readings, faults, dt)
        if self._cause is not None:
            answered = self._unanswered <= 2
            faults = causes.with_cause(self.state, self._cause, faults, detectors, answered)
        if self._loop_rate.fault is not None:
            faults.append(self._loop_rate.fault)
        accepted, self._accepted = self._accepted, []
        return Sensors(
            tick=readings.tick,
            t=readings.t,
            readings=readings,
            drive=self.state.drive,
            motion=self._motions.name,
            motion_result=self._motions.result,
            faults=faults,
            commands=accepted,
            parameters=parameters,
            raw_gyro=None if gyro == readings.gyro else gyro,
        )

    def unanswered(self) -> Goals | None:
        """This tick's goals, if they cannot wait for the gait: limp, or going on without it."""
        readings, source, stop = self._readings, self.state.source, self._stop
        if readings is None or source == "none":
            return self.goals()
        if source == "gait" and not (self._unfollowed > _TICKS_HELD and stop.steps.walking):
            return None
        self._alone_until = readings.t
        dt = self._target_interval.step(readings.t)
        if source == "hold":
            self._drive(self._held, BOTH_FEET, dt)
        elif (player := self._motions.player) is not None:
            self._drive(player.positions, player.support, dt)
        else:
            blind = len(self._detectors.blind) > 0
            stop.step(self._p, readings, blind, self._unfollowed, source == "stop", dt)
            self._drive(stop.positions, stop.support, dt)
        return self.goals()

    def command(self, targets: Targets) -> Goals:
        """Take the gait's targets.

        Args:
            targets: The joint angles that the gait wants (rad), and which feet carry the robot.

        Returns:
            The servos' goals (rad). They answer the targets, unless those were stale or invalid.
        """
        readings, last, silence = self._readings, self._targets, self._p.safety.silence
        if readings is None or not self._is_since_reset(targets.t):
            return self.goals()
        if targets.t < readings.t:
            self._loop_rate.note_late_targets()
            # A gait that has answered every read was never dead.
            alive = last is not None and targets.count - last.count == targets.tick - last.tick
            if alive and self._cause == causes.SILENT:
                self._cause = causes.LATE
            if readings.t - targets.t > silence:
                return self.goals()
        if not are_valid(targets, len(readings.positions)):
            self._fire("input_lost", causes.NONSENSE)
            return self.goals()
        self._targets, self._unanswered = targets, 0
        if last is not None and targets.count <= last.count:
            self._fire("input_lost", causes.RESTARTED)
        self.notice_tilt(targets.tilt, targets.t)
        if self.state.source == "gait":
            self._unfollowed = 0
            self._stop.follow(targets, self.state.name == "active")
            if not 0.0 <= self._alone_until - targets.t <= silence:
                dt = self._target_interval.step(targets.t)
                self._drive(targets.positions, targets.support, dt)
        return self.goals(targets)

    def goals(self, answering: Targets | None = None) -> Goals:
        """The present goals, stamped as the answer to these targets, or else to the last read."""
        about = answering or self._readings
        return Goals(
            tick=0 if about is None else about.tick,
            t=0.0 if about is None else about.t,
            positions=list(self._limiter.goals),
            torque=self.state.torque,
        )

    def _enable(self) -> None:
        if self.state.name == "sitting" and self._motions.rises():
            self._fire("play", None)
        elif not self.state.torque and self.state.name != "settling":
            if self._is_lying():
                why = causes.too_tilted(self._detectors.angle(), self._detectors.has_stood)
                raise RefusedError(why, status=409)
            self._enable_left = _ENABLE_PATIENCE
        self._detectors.forgive()

    def _tend_motions(self, readings: Readings, faults: list[Fault], dt: float) -> None:
        motions, targets = self._motions, self._targets
        halt = targets.positions if targets is not None and targets.standing else None
        latched = targets is not None and targets.latched
        event = motions.step(self._p.safety, self.state, readings, faults, halt, latched, dt)
        if event is not None:
            self._fire(event, motions.cause)
        self._detectors.judges_loads = motions.stands_firm

    def _decide(self, faults: list[Fault], dt: float) -> None:
        """Fire the event of this read, if there is one. The gravest comes first."""
        state, severe, fall_angle = self.state, _first_severe(faults), self._p.safety.fall_angle
        if self._enable_left > 0.0:
            self._try_enable(severe, dt)
        elif severe is not None:
            self._fire("servo_fault", severe)
        elif state.torque and self._detectors.angle() > self._arbiter.max_tilt(fall_angle):
            self._fire("fell", causes.FALLEN)
        elif state.source == "stop" or state.source == "hold":
            self._await_gait(dt)
        elif state.source == "gait":
            if (lost := self._lost_input()) is not None:
                self._fire("input_lost", lost)
            else:
                self._go_on_with_gait()

    def _try_enable(self, severe: Fault | None, dt: float) -> None:
        """The servo bus gets a moment to recover from the fault that this enable is to clear."""
        self._enable_left -= dt
        ready = len(self._detectors.blind) == 0 and not self._detectors.inertial.measuring
        if severe is None and ready and self._check.has_pose:
            lying = self._is_lying()
            self._fire("lying" if lying else "enable", causes.FALLEN if lying else None)

    def _await_gait(self, dt: float) -> None:
        self._without_gait += dt
        if self.state.source == "stop" and self._stop.stopped:
            self._fire("done", self._cause)
        elif self._has_input() and self._without_gait > _SHORTEST_STOP:
            self._fire("input_back", None)

    def _lost_input(self) -> Fault | None:
        if len(self._detectors.blind) > 0:
            return self._detectors.blind[0]
        waited = (self._unanswered - 1) * self._period
        if self._targets is not None and waited > self._p.safety.silence:
            return causes.SILENT if self._loop_rate.fault is None else causes.LATE
        return None

    def _go_on_with_gait(self) -> None:
        state, detectors, safety = self.state, self._detectors, self._p.safety
        if detectors.lift.lifted and safety.detect_lift > 0.5 and state.name != "starting":
            self._fire("lifted", causes.LIFTED)
        elif state.name == "lifted":
            self._fire("put_down", None)
        elif detectors.recovered and not self._stop.steps.walking:
            self._fire("recovered", None)
        elif state.gentle and not self._arbiter.blending:
            settled = safety.ramp_time + _SETTLE_TIME if state.name == "starting" else 0.0
            if self._arbiter.time >= settled:
                self._fire("done", None)

    def _fire(self, event: Event, cause: Fault | None) -> None:
        """The one place where the state changes."""
        before, after = self.state, follow(self.state, event)
        if after is None:
            return
        self.state, self._cause, self._enable_left = after, cause, 0.0
        self._motions.enter(after, event, cause, self._limiter.positions, before.torque)
        if after.name == "settling":
            self._detectors.following.forgive()
        if not after.torque or after.name == "active":
            return
        if before.source != "stop" and before.source != "hold":
            self._without_gait = 0.0
        limiter, safety = self._limiter, self._p.safety
        refuge = self._detectors.assembly.refuge
        self._held = refuge or limiter.positions
        seconds, seconds_per_radian = blend_time(after, event, safety, refuge is not None)
        if after.source != "stop":
            self._stop.steps.forget()
        source = self._sources[after.source]
        if not before.torque:
            self._arbiter.start_afresh(source)
        velocities, limiter.goal_speed = limiter.velocities(), inf
        if after.source == "hold" and refuge is None:
            # As the joints stop, their feed-forward must not snap back.
            limiter.goal_speed = max(_CREEP, max(velocities), -min(velocities))
        self._arbiter.hand_over(source, limiter.positions, velocities, seconds, seconds_per_radian)

    def _drive(self, wanted: list[float], support: Support, dt: float) -> None:
        readings, state, arbiter, p = self._readings, self.state, self._arbiter, self._p
        if readings is not None and arbiter.step(self._sources[state.source], wanted, support, dt):
            speed = inf
            if state.gentle:
                radians = max(1.0, arbiter.distance) if state.name == "starting" else 1.0
                speed = PEAK * radians / p.safety.ramp_time
            offsets, voltage = self._detectors.encoders.offsets, self._check.voltage
            self._limiter.step(p, arbiter, speed, readings.positions, offsets, voltage, dt)

    def _reset(self, t: float) -> None:
        self._targets, self._reset_at = None, t
        self._detectors.restart()
        self._fire("reset", None)
        if self._auto_enable and self.state.name == "limp":
            self._enable_left = _ENABLE_PATIENCE

    def _is_since_reset(self, t: float) -> bool:
        """A time ahead of the last read is from before a restart of the simulator."""
        return self._readings is not None and self._reset_at <= t <= self._readings.t + 1e-6

    def _has_input(self) -> bool:
        targets = self._targets
        answered = targets is not None and targets.standing and self._unanswered <= 2
        return answered and len(self._detectors.blind) == 0

    def _is_lying(self) -> bool:
        return self._detectors.angle() > self._p.safety.fall_angle


def _first_severe(faults: list[Fault]) -> Fault | None:
    for fault in faults:
        if fault.action == "relax":
            return fault
    return None
