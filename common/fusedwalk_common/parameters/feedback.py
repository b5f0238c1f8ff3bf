"""Parameters of the fused angle feedback. A positive gain works against the deviation."""

from typing import Annotated as A

from fusedwalk_common.parameters.field import Group, Switch, number, switch


class AngleGains(Group, frozen=True):
    """One row of the gains matrix, for an action that is an angle."""

    p: A[float, number("1", -10, 10, "Angle for each rad of deviation.")] = 0.0
    i: A[float, number("1/s", -10, 10, "Angle for each rad·s of its integral.")] = 0.0
    d: A[float, number("s", -2, 2, "Angle for each rad/s of its rate.")] = 0.0


class ShiftGains(Group, frozen=True):
    """One row of the gains matrix, for the shift of the centre of mass."""

    p: A[float, number("m/rad", -1, 1, "Shift for each rad of deviation.")] = 0.0
    i: A[float, number("m/(rad·s)", -1, 1, "Shift for each rad·s of its integral.")] = 0.0
    d: A[float, number("m·s/rad", -0.2, 0.2, "Shift for each rad/s of its rate.")] = 0.0


class Cycle(Group, frozen=True):
    """The expected fused angle. Roll repeats every two steps, and pitch every step."""

    offset: A[float, number("rad", -0.3, 0.3, "Mean, beyond the commanded lean.")] = 0.0
    per_speed: A[float, number("rad·s/m", -1, 1, "Change of the mean with speed.")] = 0.0
    sine: A[float, number("rad", -0.3, 0.3, "Amplitude of the phase's sine.")] = 0.0
    cosine: A[float, number("rad", -0.3, 0.3, "Amplitude of the phase's cosine.")] = 0.0
    sine_per_speed: A[float, number("rad·s/m", -2, 2, "Change of that sine with speed.")] = 0.0
    cosine_per_speed: A[float, number("rad·s/m", -2, 2, "Change of that cosine with speed.")] = 0.0


class Plane(Group, frozen=True):
    """Feedback in one plane: sagittal answers fused pitch, and lateral fused roll."""

    cycle: Cycle = Cycle()
    p_deadband: A[float, number("rad", 0, 0.2, "Smooth deadband of the deviation.")] = 0.01
    d_deadband: A[float, number("rad/s", 0, 2, "Smooth deadband of its rate.")] = 0.08
    arm: AngleGains = AngleGains()
    hip: AngleGains = AngleGains()
    foot: AngleGains = AngleGains()
    support_foot: AngleGains = AngleGains()
    com: ShiftGains = ShiftGains()


class MoreAngle(Group, frozen=True):
    """Added to the gains of an action that is an angle."""

    p: A[float, number("1", -10, 10, "More angle for each rad of deviation.")] = 0.0
    d: A[float, number("s", -2, 2, "More angle for each rad/s of its rate.")] = 0.0


class MoreShift(Group, frozen=True):
    """Added to the gains of the shift of the centre of mass."""

    p: A[float, number("m/rad", -1, 1, "More shift for each rad of deviation.")] = 0.0
    d: A[float, number("m·s/rad", -0.2, 0.2, "More shift for each rad/s of its rate.")] = 0.0


class MoreGains(Group, frozen=True):
    """Added to the gains of one plane."""

    arm: MoreAngle = MoreAngle()
    hip: MoreAngle = MoreAngle()
    foot: MoreAngle = MoreAngle()
    support_foot: MoreAngle = MoreAngle()
    com: MoreShift = MoreShift()


class WithPlanner(Group, frozen=True):
    """Added while the bundled planner times the step, since a robot that steps may lean."""

    sagittal: MoreGains = MoreGains()
    lateral: MoreGains = MoreGains()


class Proportional(Group, frozen=True):
    """The P term."""

    enabled: A[Switch, switch("Proportional feedback.")] = True
    smoothing: A[float, number("s", 0, 0.3, "Mean filter; longer is calmer but later.")] = 0.03


class Derivative(Group, frozen=True):
    """The D term: the slope of a weighted line of best fit."""

    enabled: A[Switch, switch("Derivative feedback.")] = True
    window: A[float, number("s", 0.01, 0.4, "How far back the line is fitted.")] = 0.06
    exchange_weight: A[float, number("1", 0.05, 1, "Weight of samples at a foot strike.")] = 0.5


class Integral(Group, frozen=True):
    """The I term: an exponentially weighted integrator."""

    enabled: A[Switch, switch("Integral feedback.")] = True
    half_life: A[float, number("s", 0.1, 120, "How soon old deviation is forgotten.")] = 20.0
    smoothing: A[float, number("s", 0, 2, "Mean filter of the integral.")] = 0.3
    max_input: A[float, number("rad", 0.005, 0.5, "A push winds it no faster than this.")] = 0.06


class Actions(Group, frozen=True):
    """A switch for each corrective action, in both planes."""

    arm: A[Switch, switch("Arm angle.")] = True
    hip: A[Switch, switch("Hip angle.")] = True
    foot: A[Switch, switch("Continuous foot angle.")] = True
    support_foot: A[Switch, switch("Support foot angle.")] = True
    com: A[Switch, switch("Centre of mass shift.")] = True
    hip_reach: A[
        float,
        number("1", 0, 3, "More leg length for each rad of lateral hip action, if unplanned."),
    ] = 0.0
    support_fade: A[float, number("rad", 0.05, 0.9, "Phase that fades the support foot.")] = 0.5


class Timing(Group, frozen=True):
    """Slows or hurries the step by the roll deviation. See `planner.timing_feedback` too."""

    enabled: A[Switch, switch("Timing feedback.")] = True
    weight: A[float, number("1", 1, 10, "Squares off the weighting by phase.")] = 2.0
    deadband: A[float, number("rad", 0, 0.2, "Smooth deadband.")] = 0.02
    deadband_per_speed: A[float, number("rad·s/m", 0, 2, "More of it for each m/s of speed.")] = 0.0
    lead: A[float, number("s", 0, 0.4, "Looks this far ahead by the rate; the paper has 0.")] = 0.0
    speed_up: A[float, number("1/s", 0, 100, "Steps/s more for each rad inward.")] = 5.0
    slow_down: A[float, number("1/s", 0, 200, "Steps/s fewer for each rad outward.")] = 25.0
    max_frequency: A[float, number("steps/s", 0.5, 14, "Fastest step rate it may ask for.")] = 4.5


class VirtualSlope(Group, frozen=True):
    """Lifts the swing foot as if on a slope, so that a tilted robot does not stub it."""

    enabled: A[Switch, switch("Virtual slope.")] = True
    deadband: A[float, number("rad", 0, 0.3, "Sharp deadband of the pitch deviation.")] = 0.02
    gain_with: A[float, number("1", 0, 10, "Slope for a tilt the way it walks.")] = 1.5
    gain_against: A[float, number("1", 0, 10, "Slope for a tilt the other way.")] = 0.3


class Feedback(Group, frozen=True):
    """Direct fused angle feedback."""

    enabled: A[Switch, switch("All balance feedback, the bundled planner included.")] = True
    proportional: Proportional = Proportional()
    derivative: Derivative = Derivative()
    integral: Integral = Integral()
    actions: Actions = Actions()
    timing: Timing = Timing()
    virtual_slope: VirtualSlope = VirtualSlope()
    sagittal: Plane = Plane(
        arm=AngleGains(p=3.0, d=0.2),
        hip=AngleGains(p=0.2, d=0.03),
        foot=AngleGains(i=0.6),
        support_foot=AngleGains(p=0.6, d=0.08),
        com=ShiftGains(i=0.03),
    )
    lateral: Plane = Plane(
        arm=AngleGains(p=1.5, d=0.1),
        foot=AngleGains(i=0.1),
        support_foot=AngleGains(p=0.2, d=0.02),
        com=ShiftGains(i=0.03),
    )
    with_planner: WithPlanner = WithPlanner()
