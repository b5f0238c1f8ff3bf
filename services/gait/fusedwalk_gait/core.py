"""The gait's core: commands and attitudes in, joint targets and the state out."""

from typing import Any, Final

from msgspec import structs

from fusedwalk_common import commands
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.filters import Interval
from fusedwalk_common.messages import Attitude, Plan, Report, Targets
from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import Fader
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import Vec3, rotate, tilt_angle
from fusedwalk_common.state import Feedback, Mode, Outcome, Pose2D, State, TimingSource, Twist
from fusedwalk_common.vectors import ZERO, scaled
from fusedwalk_gait.faults import FaultMonitor
from fusedwalk_gait.feedback import FusedFeedback
from fusedwalk_gait.foot_placement import FootPlacement
from fusedwalk_gait.idle import Idle
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.links import link_pose
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.pattern import Adjustment, Pattern, Pose, Swing
from fusedwalk_gait.plans import Plans, age_of
from fusedwalk_gait.skills.task import TaskInputs
from fusedwalk_gait.skills.tasks import Tasks
from fusedwalk_gait.stride import Stride
from fusedwalk_gait.upper_body import UpperBody
from fusedwalk_gait.velocity import CourseHold, Limiter

_UNADJUSTED: Final = Adjustment()
# With the feet further off their places, or a larger deviation, the robot is still catching itself.
_STEADY_FEET: Final = 0.08  # In leg lengths.
_STEADY_TILT: Final = 0.12  # rad
_LONGEST_RECOVERY: Final = 2.0  # s that a stop waits for that


def _twist(velocity: Vec3) -> Twist:
    return Twist(velocity[0], velocity[1], velocity[2])


class Gait(Copyable):
    """Turns commands and the estimated attitude into joint targets and the state.

    Each tick, call `step` and then `report`; the targets need not wait for the report.

    Args:
        robot: The robot that walks.
        parameters: Those to start with. Later ones arrive with the attitude.
        rate: Ticks a second.
    """

    def __init__(self, robot: Robot, parameters: Parameters, rate: float = 100.0) -> None:
        self._period = 1.0 / rate
        self._model = Model(robot)
        self.legs = Legs(self._model)
        self._pattern = Pattern(self.legs)
        self._odometer = Odometer(self._model, self._period)
        self._upper_body = UpperBody(self._model)
        self._fader = Fader(parameters)
        self._interval = Interval(self._period)
        self._stride = Stride()
        self._p = parameters
        self._zeros = [joint.zero for joint in robot.joints]
        self._signs = [float(joint.sign) for joint in robot.joints]
        self._ik_corrections = [[0.0] * 6, [0.0] * 6]
        self._now = self._latest = 0.0  # The gait's own clock, and the robot's at the last tick.
        self._dt = self._period
        self._count = 0
        self._mode: Mode = "starting"
        self._monitor = FaultMonitor(self.legs.length, self._period)
        self._resets: int | None = None
        self.stop_latched = False
        self._tasks = Tasks(robot, self.legs, self._pattern)
        self._goal = ZERO
        self._accepted: list[commands.GaitCommand] = []
        self._plan: Plan | None = None
        self._come_to_rest()

    def _come_to_rest(self) -> None:
        self._stride.halt()
        self._tasks.strike = None
        self._idle = Idle()
        self._limiter, self._hold = Limiter(self._period), CourseHold()
        self._feedback = FusedFeedback(self._period)
        self._signals = Feedback()
        self._swing, self._landing = Swing(), Pose2D()
        self._left_support = 0.5
        self._waited = 0.0
        self._forget_plans()

    def _forget_plans(self) -> None:
        self._plans = Plans(self.legs, self._stride, self._period)
        self._placement = FootPlacement(self.legs, self._pattern)
        self._source: TimingSource = "feedback"

    def halt_pose(self, p: Parameters) -> list[float]:
        """The pose of standing still.

        Args:
            p: The parameters that it is wanted for.

        Returns:
            The model's joint angles (rad), in the robot's order.
        """
        pose = self._pattern.pose(p, 0.0, 0.0, Swing(), Feedback(), _UNADJUSTED, 1.0)
        return self._to_joints(p, pose, UpperBody(self._model), [[0.0] * 6, [0.0] * 6])

    def handle(self, command: commands.GaitCommand) -> dict[str, Any]:
        """Take a command between two ticks.

        Args:
            command: Its class gives the units and frames.

        Returns:
            What was accepted, after the limits.

        Raises:
            RefusedError: With status 409 if the robot cannot do it now, and 422 if it never can.
        """
        answer: dict[str, Any] = {}
        p, monitor = self._fader.target, self._monitor
        match command:
            case commands.Velocity() | commands.Goto() | commands.Kick() | commands.Footsteps():
                monitor.refuse(self._mode, self.stop_latched)
                age = self._age(command.t) if isinstance(command, commands.Kick) else None
                answer = self._tasks.accept(p, command, self._task_inputs(), age)
                monitor.ended = ""
            case commands.Renew():
                answer = self._tasks.renew(command, self._now)
            case commands.Stop():
                self._tasks.stop(command.latch)
                self.stop_latched = self.stop_latched or command.latch
            case commands.Enable():
                self.stop_latched, monitor.ended = False, ""
            case commands.StepTiming():
                answer = self._time_step(command)
            case commands.Head():
                answer = self._upper_body.aim_head(command) | monitor.deferral()
            case commands.Arms():
                answer = self._upper_body.aim_arms(p, command) | monitor.deferral()
            case commands.ResetOdometry():
                pose = (command.x, command.y, command.yaw)
                self._odometer.reset(pose, self._age(command.t), command.weight)
            case commands.LinkPose():  # A question changes nothing, so it is not recorded.
                moment = self._odometer.history.ago(self._age(command.t) or 0.0)
                origin = self._odometer.localisation.origin
                return link_pose(self._model, command.name, moment, origin)
            case commands.AskResult():
                return structs.asdict(self._tasks.results.find(command))
            case commands.Excite():
                self._feedback.excite(command)
            case commands.ReleaseIntegral():
                answer = self._feedback.release_integral(p)
        self._note(command)
        return answer

    def _age(self, t: float | None) -> float | None:
        return age_of(t, self._latest, self._period)

    def _time_step(self, timing: commands.StepTiming) -> dict[str, Any]:
        age = self._age(timing.t)
        side = (self._stride.side + timing.step - self._stride.step) % 2
        nominal = self._pattern.landing(self._p, self._swing, side)[0]
        try:
            return self._plans.add(self._p, timing, nominal, self._now, age)
        except RefusedError:
            self._note(timing)  # For a replay: one that comes too late tells how late others are.
            raise

    def _note(self, command: commands.GaitCommand) -> None:
        if len(self._accepted) < 1000:  # Without ticks, nothing would ever empty it.
            self._accepted.append(command)

    def _task_inputs(self) -> TaskInputs:
        velocity, signals = self._limiter.velocity, self._signals
        return TaskInputs(
            self._now, self._stride, self._odometer, velocity, signals, self._placement
        )

    def retune(self, parameters: Parameters) -> None:
        """Take these parameters at once, without a fade.

        Args:
            parameters: The whole tree. The jerk is fit for simulated robots only.
        """
        self._fader, self._p = Fader(parameters), parameters

    def receive_plan(self, plan: Plan) -> None:
        """Take the planner's answer between two ticks.

        Args:
            plan: The answer to an earlier report. It acts on the next tick.
        """
        self._plan = plan

    def step(self, attitude: Attitude) -> Targets:
        """Move the gait on by one tick.

        Args:
            attitude: This tick's estimate, with the read that it was made from.

        Returns:
            The joint targets (rad), before the servos' feed-forward.
        """
        sensors, stride, tasks = attitude.sensors, self._stride, self._tasks
        self._dt = dt = self._interval.step(attitude.t)
        self._p = p = self._fader.step(sensors.parameters, dt)
        self._latest = attitude.t
        if (plan := self._plan) is not None:
            late = max(0.0, attitude.t - dt - plan.t)
            self._plans.set_planner(p, plan, self._now, late)
        self._supervise(attitude)
        if not stride.walking:
            free = not self.stop_latched and self._monitor.stopping is None
            tasks.stand(p, dt, attitude, self._odometer, free)
        goal = self._goal = ZERO
        stepping = holding = False
        if (task := tasks.current) is not None:
            self._goal = task.steer(p, dt, self._task_inputs())
            # Until the robot has stood up, the task waits.
            if task.stepping and sensors.drive == "active":
                goal, stepping, holding = self._goal, True, task.holding
                if not stride.walking:
                    task.start_walk(p, stride, goal)
        limited = self._limiter.step(p.speed, goal, dt)
        velocity = self._hold.step(p.hold, p.speed, limited, self._odometer.pose, holding, dt)
        swing = self._swing = self._pattern.swing(p, velocity, self._limiter.acceleration_x)

        may_end = self._may_end(p, stepping, dt)
        before = self._advance(p, dt, may_end) if stride.walking else 0.0
        self._now += dt
        blend, slow, feedback = stride.blend, self._plans.is_slow(), self._feedback
        pitch, roll = attitude.fused_pitch, attitude.fused_roll
        source: TimingSource = "planner" if self._plans.catching else self._source
        self._signals = feedback.step(
            p, dt, pitch, roll, stride.phase, blend, velocity, swing, slow, source
        )
        landing = self._pattern.landing(p, swing, stride.side)
        self._landing = landing[0]
        adjustment = _UNADJUSTED
        if stride.walking:
            listed = None if task is None else task.footstep(stride, self._odometer, landing[0])
            self._plans.set_footstep(listed, self._now)
            size = self._plans.size(p, landing[0], self._signals, self._now, dt)
            strike = tasks.strike
            offset = None if strike is None else strike.offset
            adjustment = self._placement.step(
                p,
                dt,
                stride,
                before,
                swing,
                landing,
                size,
                self._signals,
                offset,
                self._plans.by_team,
                self._plans.sway(p, self._now, dt),
            )
            if strike is not None:
                adjustment = tasks.swing(p, self._now, stride, strike, adjustment)
        idle = self._idle.step(stride.walking, blend, dt)
        planned, unplanned = feedback.planned, feedback.unplanned
        pose = self._pattern.pose(
            p, stride.phase, blend, swing, self._signals, adjustment, idle, planned, unplanned
        )
        left = self._left_support = pose.left_support
        self._count += 1
        return Targets(
            tick=attitude.tick,
            t=attitude.t,
            positions=self._to_joints(p, pose, self._upper_body, self._ik_corrections),
            support=(0.0, left, 1.0 - left, 0.0, 0.0, 0.0),
            tilt=tilt_angle(attitude.trunk_to_world),
            standing=not stride.walking,
            count=self._count,
            latched=self.stop_latched,
        )

    def _supervise(self, attitude: Attitude) -> None:
        """End the task when it expires or anything is wrong; only a new command walks again."""
        sensors, tasks, monitor = attitude.sensors, self._tasks, self._monitor
        # A gait that starts in the middle of a fault cannot know that no walk was under way.
        busy = tasks.current is not None or self._count == 0
        outcome: Outcome = "fell" if sensors.drive == "fallen" else "stopped"
        if (fault := monitor.step(self._p, sensors, self._plan, busy)) is not None:
            tasks.end(outcome, fault.message)
        if sensors.readings.resets != self._resets:
            if self._resets is not None:  # The simulator has put the robot back at the origin.
                self._odometer, monitor.ended = Odometer(self._model, self._period), ""
                tasks.forget()
            self._resets = sensors.readings.resets
        if sensors.drive != "active":
            was_up = self._mode in ("standing", "walking") or self._stride.walking
            if sensors.drive == "playing":
                outcome = "replaced"
            if was_up or sensors.drive != "starting":
                tasks.end(outcome, f"the mode became `{sensors.drive}`")
            if was_up:
                self._come_to_rest()
        elif expired := tasks.expire(self._now):
            monitor.ended = expired
        tasks.results.follow_motion(sensors.motion_result)

    def _may_end(self, p: Parameters, stepping: bool, dt: float) -> bool:
        if stepping or self._limiter.velocity != ZERO:
            self._waited = 0.0
            return False
        self._waited += dt
        # As the walk fades out it leaves its orbit, and a planner takes that for a push.
        acting = max(self._stride.blend, 0.01) if p.gait.firm_stop else 1.0
        steady = self._task_inputs().is_steady(_STEADY_TILT, _STEADY_FEET / acting)
        return steady or self._waited > _LONGEST_RECOVERY

    def _timing(self) -> tuple[TimingSource, float | None]:
        """Who times this step, and its time left if that is planned. A kick times its own step."""
        source, planned = self._plans.timing(self._now)
        kicking = self._tasks.strike_time(self._stride)
        return source, planned if kicking is None else kicking

    def _advance(self, p: Parameters, dt: float, may_end: bool) -> float:
        """Move the phase of a walk on. Returns the swinging leg's phase before."""
        stride = self._stride
        step = stride.step
        self._source, time_left = self._timing()
        planned = self._source == "external" and self._tasks.strike_time(stride) is None
        if planned and time_left is not None:
            time_left = self._plans.balanced_time(p, time_left)
        before = stride.advance(p, dt, self._signals.timing, time_left, may_end)
        if not stride.walking:
            self._forget_plans()
        elif stride.step != step:
            self._plans.finish(step)
            self._tasks.begin_step(p, self._task_inputs())
        return before

    def _to_joints(
        self, p: Parameters, pose: Pose, upper_body: UpperBody, corrections: list[list[float]]
    ) -> list[float]:
        angles = [0.0] * len(self._zeros)
        self.legs.fill(angles, pose.soles, corrections)
        upper_body.fill(p, angles, pose.arms, self._dt)
        return [self._zeros[i] + self._signs[i] * angles[i] for i in range(len(angles))]

    def report(self, attitude: Attitude, targets: Targets) -> Report:
        """Update odometry, and describe the tick.

        Args:
            attitude: The one that `step` was given.
            targets: Those that it returned.

        Returns:
            The state, with the commands and the plan that were taken in since the last report.
        """
        sensors, stride, odometer, p = attitude.sensors, self._stride, self._odometer, self._p
        readings, drive, tasks = sensors.readings, sensors.drive, self._tasks
        self._mode = self._monitor.mode(stride.walking)
        upright = drive in ("starting", "active", "fault") and targets.tilt < p.safety.fall_angle
        sideways = self._limiter.velocity[1]
        odometer.step(p, attitude, self._left_support, stride.walking, sideways, upright, self._dt)
        measured = odometer.velocity(2.0 / p.gait.frequency)
        # A team's slow steps are no longer than usual, and so make less way.
        pace = stride.frequency / p.gait.frequency if self._source == "external" else 1.0
        self._monitor.obstacle.step(scaled(pace, self._limiter.velocity), measured, self._dt)
        com, swing_foot = odometer.over(1 - stride.side)
        state = State(
            t=attitude.t,
            tick=attitude.tick,
            mode=self._mode,
            reason=self._monitor.reason(self._mode),
            faults=self._monitor.faults,
            stop_latched=self.stop_latched,
            task="none" if tasks.current is None else tasks.current.name,
            goal=tasks.goal(odometer),
            result=tasks.results.latest,
            kicks=tasks.kicks,
            motion=sensors.motion,
            fused_pitch=attitude.fused_pitch,
            fused_roll=attitude.fused_roll,
            fused_yaw=attitude.fused_yaw,
            quaternion=attitude.trunk_to_world,
            gyro=attitude.gyro,
            accel=rotate(attitude.mounting, readings.accel),
            phase=stride.phase,
            frequency=stride.frequency,
            nominal_frequency=p.gait.frequency,
            step=stride.step,
            timing_source=self._source,
            plan_age=self._plans.age(self._now),
            support_foot="left" if stride.side else "right",
            time_since_exchange=stride.step_time,
            time_to_exchange=stride.time_left(p, self._dt, self._timing()[1]),
            com=com,
            nominal_step=self._landing,
            swing_foot=swing_foot,
            command=_twist(self._goal),
            velocity=_twist(self._limiter.velocity),
            estimated_velocity=measured,
            odometry=odometer.odometry(),
            feedback=self._signals,
            positions=readings.positions,
            targets=targets.positions,
            voltage=readings.voltage,
            temperatures=readings.temperatures,
        )
        accepted, plan, self._accepted, self._plan = self._accepted, self._plan, [], None
        return Report(
            tick=attitude.tick,
            t=attitude.t,
            state=state,
            commands=accepted,
            plan_tick=None if plan is None else plan.tick,
            parameters=sensors.parameters,
        )
