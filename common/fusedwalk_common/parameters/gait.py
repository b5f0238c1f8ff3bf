"""Parameters of the open-loop gait. "Swing" is the leg swing's amplitude at a given speed."""

from typing import Annotated as A

from fusedwalk_common.parameters.field import Group, Switch, number, switch


class Offsets(Group, frozen=True):
    """Lasting corrective actions in one plane; saving the integral adds to them."""

    arm: A[float, number("rad", -0.5, 0.5, "Arm angle.")] = 0.0
    hip: A[float, number("rad", -0.3, 0.3, "Hip angle.")] = 0.0
    foot: A[float, number("rad", -0.3, 0.3, "Foot angle.")] = 0.0
    com: A[float, number("m", -0.1, 0.1, "Shift of the trunk, back or to the left.")] = 0.0


class Halt(Group, frozen=True):
    """The standing pose, which the waveforms add to. Angles about x are mirrored."""

    leg_extension: A[float, number("1", 0.01, 0.3, "How far the legs are shortened.")] = 0.08
    idle_extension: A[
        float, number("1", 0.01, 0.3, "Standing still, the legs are shortened by at most this.")
    ] = 0.3
    leg_angle_x: A[float, number("rad", -0.3, 0.4, "Spreads the legs.")] = 0.1
    leg_angle_y: A[float, number("rad", -0.4, 0.4, "Moves the feet back.")] = 0.05
    foot_angle_x: A[float, number("rad", -0.2, 0.2, "Lifts the soles' outer edges.")] = 0.0
    foot_angle_y: A[float, number("rad", -0.3, 0.3, "Leans the robot back.")] = 0.0
    arm_extension: A[float, number("1", 0, 0.6, "How far the arms are shortened.")] = 0.09
    arm_angle_x: A[float, number("rad", 0, 0.8, "Spreads the arms.")] = 0.2
    arm_angle_y: A[float, number("rad", -0.8, 0.8, "Moves the hands back.")] = -0.05
    sagittal: Offsets = Offsets()
    lateral: Offsets = Offsets()


class Gait(Group, frozen=True):
    """The pattern generator's waveforms. Phase lengths are in rad, and a step is π."""

    frequency: A[float, number("steps/s", 0.5, 8, "Nominal step rate.")] = 3.1
    double_support: A[float, number("rad", 0.05, 1.2, "Phase from touchdown to lift-off.")] = 0.4
    swing_margin: A[float, number("rad", 0, 0.8, "The swing ends this early.")] = 0.25
    lift: A[float, number("1", 0, 0.3, "Leg shortening at the top of a step.")] = 0.06
    lift_per_swing_x: A[float, number("1/rad", -0.3, 0.5, "More lift when walking on.")] = 0.05
    lift_per_swing_y: A[float, number("1/rad", -0.3, 0.5, "More lift when sidestepping.")] = 0.05
    lift_rounding: A[float, number("rad", 0.01, 1, "Phase that rounds the lift's corners.")] = 0.4
    push: A[float, number("1", -0.05, 0.05, "The support leg's stretch during a step.")] = 0.0
    lift_angle: A[float, number("rad", -2, 2, "Leg angle back for each unit of lift.")] = 0.0
    level: A[float, number("1", 0, 1, "How far leg length makes up for the swing's arc.")] = 0.7
    crouch_at_speed: A[float, number("1/rad²", 0, 3, "Leg shortening by the swing squared.")] = 0.0
    crouch_unplanned: A[
        float, number("1", 0, 0.2, "More while nobody plans the steps. It heats the knees.")
    ] = 0.0
    sway: A[float, number("rad", -0.1, 0.3, "Hip sway towards the support foot.")] = 0.03
    sway_lead: A[float, number("rad", -1.5, 1.5, "Phase by which the sway comes early.")] = 0.0
    push_out_y: A[float, number("1", 0, 2, "Leg spread for each rad of side swing.")] = 0.7
    push_out_z: A[float, number("1", 0, 1, "Leg spread for each rad of turning swing.")] = 0.1
    toe_out: A[float, number("1", 0, 1.5, "Toe-out for each rad of turning swing.")] = 0.4
    arm_swing: A[float, number("1", 0, 4, "Arm swing for each rad of leg swing.")] = 1.5
    lean_forward: A[float, number("1", -1, 1, "Lean for each rad of forward swing.")] = 0.1
    lean_backward: A[float, number("1", -1, 1, "Lean back for each rad of backward swing.")] = 0.0
    lean_acceleration: A[float, number("s", -1, 1, "Lean for the swing's rate of change.")] = 0.05
    lean_turn: A[float, number("1/rad", -3, 3, "Lean into a curve, by both swings.")] = 0.0
    shift_per_swing: A[float, number("m/rad", -0.4, 0.4, "Trunk shift ahead with speed.")] = 0.0
    handover_lag: A[float, number("s", 0, 0.15, "For odometry: the weight moves this late.")] = 0.05
    creep: A[float, number("m/s", -0.1, 0.1, "Way ahead in a walk that the encoders miss.")] = 0.0
    blend_steps: A[float, number("1", 0.5, 3, "Steps to blend from and to standing.")] = 1.0
    end_steps: A[float, number("1", 0.5, 3, "The most of those at the end of a walk.")] = 3.0
    firm_stop: A[Switch, switch("A foot's shift that has faded out calls no stop off.")] = True


class Speed(Group, frozen=True):
    """The command's limits, which form an ellipsoid, and the calibrated speed map."""

    max_forward: A[float, number("m/s", 0.01, 3, "Fastest forward.")] = 0.5
    max_backward: A[float, number("m/s", 0.01, 3, "Fastest backward.")] = 0.32
    max_sideways: A[float, number("m/s", 0.01, 3, "Fastest sideways.")] = 0.21
    max_turn: A[float, number("rad/s", 0, 6, "Fastest turn; 0 without a hip yaw.")] = 1.3
    ramp_time: A[float, number("s", 0.3, 5, "From rest to a limit: the acceleration limit.")] = 1.3
    smoothing: A[float, number("s", 0.05, 1, "Time to build acceleration: the jerk limit.")] = 0.25
    trim: A[float, number("m/s", -0.2, 0.2, "Added forward, so that 0 stays on the spot.")] = 0.0
    gain_forward: A[float, number("1", 0.5, 2, "Swing over what geometry asks, forward.")] = 1.0
    gain_backward: A[float, number("1", 0.5, 2, "The same, backward.")] = 1.0
    gain_sideways: A[float, number("1", 0.5, 2, "The same, sideways.")] = 1.0
    gain_turn: A[float, number("1", 0.5, 2, "The same, turning.")] = 1.0


class Hold(Group, frozen=True):
    """Steers by odometry, so that straight is straight and on the spot stays there."""

    enabled: A[Switch, switch("Heading and position hold.")] = True
    heading_gain: A[float, number("1/s", 0, 5, "Turn rate for each rad of error.")] = 1.0
    position_gain: A[float, number("1/s", 0, 5, "Speed for each metre of error.")] = 0.7
    max_heading_error: A[float, number("rad", 0, 1, "Error beyond this is forgotten.")] = 0.25
    max_position_error: A[float, number("m", 0, 0.5, "Error beyond this is forgotten.")] = 0.1


class Limits(Group, frozen=True):
    """Soft limits on the final abstract pose. Angles about x are positive outward."""

    buffer: A[float, number("rad", 0.01, 0.15, "Softening starts this far inside a limit.")] = 0.1
    arm_x_min: A[float, number("rad", -0.3, 0.2, "Arm towards the body.")] = 0.0
    arm_x_max: A[float, number("rad", 0.5, 1.6, "Arm away from the body.")] = 1.0
    arm_y: A[float, number("rad", 0.2, 1.6, "Arm forward and back.")] = 1.2
    leg_x_min: A[float, number("rad", -0.5, 0, "Leg inward.")] = -0.25
    leg_x_max: A[float, number("rad", 0.3, 0.9, "Leg outward.")] = 0.6
    leg_y: A[float, number("rad", 0.2, 1, "Leg forward and back.")] = 0.7
    foot: A[float, number("rad", 0.2, 0.8, "Foot angle in both planes.")] = 0.5
    com: A[float, number("m", 0.001, 0.15, "Shift of the trunk by feedback.")] = 0.05
    avoid_collisions: A[Switch, switch("Held arms and the head keep clear of the body.")] = True


class Stepping(Group, frozen=True):
    """How the legs follow a plan, a team's or the bundled planner's."""

    guard: A[Switch, switch("A team's plans are limited to what balance allows.")] = True
    max_frequency: A[float, number("steps/s", 1, 14, "Fastest planned step rate.")] = 6.0
    max_time: A[float, number("s", 0.2, 3, "Longest planned time to a step.")] = 1.5
    max_x: A[float, number("m", 0.01, 1, "Longest planned step.")] = 0.3
    max_y: A[float, number("m", 0.01, 1, "Widest planned step, between sole centres.")] = 0.45
    max_yaw: A[float, number("rad", 0, 1.2, "Largest planned turn in a step.")] = 0.7
    foot_gap: A[float, number("m", 0, 0.1, "Least room between the soles.")] = 0.01
    foot_speed: A[float, number("m/s", 0.1, 6, "Fastest a plan moves a foot.")] = 1.5
    share_x: A[float, number("1", 0, 1, "The swing leg's share of a longer step.")] = 0.6
    team_share_x: A[float, number("1", 0, 1, "The most of that under a team's plan.")] = 1.0
    share_y: A[float, number("1", 0, 1, "The swing leg's share of a wider step.")] = 0.7
    head_start: A[float, number("1", 0, 1, "How far a moved foot sets off at full speed.")] = 0.7
    lift: A[float, number("1", -0.4, 0.5, "More lift for each metre that a foot is moved.")] = 0.1
    hurried_lift: A[float, number("1", 0, 1.5, "Share of the lift given up in a hurry.")] = 0.8
    crouch: A[float, number("1", -0.2, 0.6, "Trunk drop for each metre between the feet.")] = 0.1
    duck: A[float, number("m/rad", -0.2, 0.6, "Trunk drop for each rad of tilt.")] = 0.0
    give_way: A[float, number("m/rad", -0.4, 0.4, "Shortens the leg that it rolls over.")] = 0.0
    lean: A[float, number("rad/m", -2, 2, "Forward lean for each metre of longer step.")] = 0.0
    ground_forward: A[float, number("1", -0.5, 1.5, "A foot ahead lands high by the pitch.")] = 0.8
    ground_back: A[float, number("1", -0.5, 1.5, "The same, for a foot behind.")] = 0.5
    ground_y: A[float, number("1", -0.5, 1.5, "The same, by the roll.")] = 0.5
    slow_sway: A[float, number("m", 0, 0.2, "More sway in steps that a plan draws out.")] = 0.0
    slow_roll: A[
        float, number("1", 0, 1, "Share of the lateral support foot action in a drawn-out step.")
    ] = 1.0
    flatten_x: A[float, number("1", 0, 2.5, "The swing sole turns against the pitch.")] = 1.0
    flatten_y: A[float, number("1", 0, 2.5, "The swing sole turns against the roll.")] = 1.0
