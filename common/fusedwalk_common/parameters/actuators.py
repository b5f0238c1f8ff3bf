"""Parameters of the servo feed-forward and of safety."""

from typing import Annotated as A

from fusedwalk_common.parameters.field import Group, Switch, number, switch


class FeedForward(Group, frozen=True):
    """Goals lead the targets by what the servos would lag. Gains of 1 trust the servo model."""

    enabled: A[Switch, switch("All feed-forward.")] = True
    dynamics: A[Switch, switch("Gravity and inertia, from the robot's model.")] = True
    gravity_gain: A[float, number("1", 0, 3, "Scales the gravity torques.")] = 1.0
    inertia_gain: A[float, number("1", 0, 3, "Scales the inertial torques.")] = 0.8
    speed_gain: A[float, number("1", 0, 3, "Scales back-EMF and viscous friction.")] = 1.0
    coulomb_gain: A[float, number("1", 0, 5, "Scales sliding friction.")] = 1.0
    stiction_gain: A[float, number("1", 0, 5, "Scales friction near rest.")] = 1.0
    pendulum_x: A[float, number("1", 0, 1, "Aims the ground force from the sole, ahead.")] = 0.3
    pendulum_y: A[float, number("1", 0, 1, "Aims the ground force from the sole, across.")] = 0.3
    smoothing: A[float, number("s", 0, 0.1, "Low-pass of the targets' acceleration.")] = 0.01


class Bracing(Group, frozen=True):
    """How the actuators end a walk alone, when the gait or a sensor is lost."""

    distrust_feedback: A[
        Switch, switch("After a failed sensor, drop its corrections at once and rest longer.")
    ] = True
    capture_steps: A[Switch, switch("Step to a stand instead, if the sensors work.")] = True
    early: A[float, number("1", 0, 0.45, "Share of a cycle by which it precedes a landing.")] = 0.18
    time: A[float, number("s", 0.05, 0.4, "To reach the braced stance.")] = 0.15
    split: A[float, number("1", 0, 2.5, "Scales the distance between the feet.")] = 1.0
    set_back: A[float, number("1", -0.5, 2, "Both feet go on by this share of the split.")] = 0.3
    crouch: A[float, number("1", 0, 4, "Knee bend for each rad of the split.")] = 0.0
    lean: A[float, number("1", -2, 2, "Lean against the walk for each rad of the split.")] = 0.0
    widen: A[float, number("1", -0.5, 1, "Leg spread for each rad of the split.")] = 0.0


class Safety(Group, frozen=True):
    """What protects the robot."""

    ramp_time: A[float, number("s", 0.5, 10, "From the measured pose to standing.")] = 1.2
    limit_ramp_speed: A[Switch, switch("That takes longer from over 1.6 rad away.")] = True
    fall_angle: A[float, number("rad", 0.3, 1.5, "Tilt at which the servos relax.")] = 0.87
    max_speed: A[float, number("1", 0.1, 4, "Fastest target, in no-load speeds.")] = 1.5
    silence: A[float, number("s", 0.02, 0.5, "A service this late counts as dead.")] = 0.15
    max_temperature: A[float, number("°C", 30, 100, "A servo this hot stops the walk.")] = 72.0
    low_battery: A[float, number("1", 0, 1, "Share of nominal voltage that stops it.")] = 0.8
    detect_lift: A[Switch, switch("Still the legs when the robot is picked up.")] = True
    test_encoders: A[Switch, switch("At rest, move an arm by one count to test the read.")] = True
    check_sensors: A[Switch, switch("Drop spikes, take off a large bias, name wrong units.")] = True
    check_assembly: A[Switch, switch("Name wrong signs, zeros and IMU mounting.")] = True
    spare_ankles: A[Switch, switch("An ankle may stall for one step, as on its toes.")] = True
    allow_for_delay: A[Switch, switch("Knees that bend late do not mean it is lifted.")] = True
    protect: A[Switch, switch("Take a protective pose once a fall is certain.")] = True
    get_up_by_itself: A[Switch, switch("Play `get_up` after a fall, without being asked.")] = False
    sit_down_by_itself: A[Switch, switch("Sit and relax when heat or a low battery lasts.")] = True
    sit_after: A[float, number("s", 0, 600, "How long it stands with either first.")] = 5.0
