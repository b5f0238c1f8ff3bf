"""Parameters of the bundled planner."""

from typing import Annotated as A

from fusedwalk_common.parameters.field import Group, Switch, number, switch


class CaptureError(Group, frozen=True):
    """Weighs four signs of a push into one length: how far off the capture point is."""

    tilt: A[float, number("m/rad", -2, 3, "For the fused angle's deviation.")] = 0.25
    tilt_rate: A[float, number("m·s/rad", -0.3, 0.6, "For that deviation's rate.")] = 0.03
    position: A[float, number("1", -2, 3, "For the centre of mass off its orbit.")] = 0.3
    velocity: A[float, number("s", -0.3, 1, "For its velocity off that orbit.")] = 0.12
    centre: A[float, number("m", -0.15, 0.2, "The orbit's pivot, ahead or inward.")] = 0.0
    centre_per_speed: A[float, number("s", -0.3, 0.3, "More of it for each m/s forward.")] = 0.0
    deadband: A[float, number("m", 0, 0.2, "Error that the feet absorb without a step.")] = 0.025
    deadband_per_speed: A[float, number("s", 0, 0.5, "More of it for each m/s of speed.")] = 0.0
    growth: A[float, number("1", -1, 1.5, "How far it is projected to touchdown.")] = 0.2


class Planner(Group, frozen=True):
    """The bundled capture-step planner."""

    enabled: A[Switch, switch("Whether it plans.")] = True
    sagittal: CaptureError = CaptureError(centre=-0.02)
    lateral: CaptureError = CaptureError(centre=0.05)
    step_forward: A[float, number("1", 0, 4, "Step length for each metre of error ahead.")] = 1.0
    step_back: A[float, number("1", 0, 4, "The same, for an error behind.")] = 1.0
    max_ahead: A[float, number("m", 0.01, 1, "The most that an error adds to a step.")] = 1.0
    max_back: A[float, number("m", 0.01, 1, "The most that an error takes from it.")] = 1.0
    step_out: A[float, number("1", 0, 4, "Step width for each metre of error inward.")] = 1.0
    step_in: A[float, number("1", -2, 4, "Less width for an error over the support foot.")] = 0.3
    widen: A[float, number("1", -1, 1, "Step width for each metre of sagittal error.")] = 0.0
    hurry_forward: A[float, number("1/m", -10, 30, "Relative step rate for an error ahead.")] = 2.0
    hurry_back: A[float, number("1/m", -10, 30, "The same, for an error behind.")] = 2.0
    max_hurry: A[float, number("1", 0, 2, "The most of those two: long steps take time.")] = 0.8
    hurry_y: A[float, number("1/m", -10, 40, "The same, for an error inward.")] = 3.0
    hurry_per_speed: A[
        float, number("s/m", -8, 2, "Scales all hurry by e to this times the speed in x.")
    ] = 0.0
    wait: A[float, number("1/m", -80, 80, "Slows a step for an error over the support foot.")] = 5.0
    wait_roll: A[float, number("1/rad", 0, 50, "Slows it for a roll over the support foot.")] = 5.0
    timing_feedback: A[
        float, number("1", 0, 2, "How much of the timing feedback is added to a plan's step rate.")
    ] = 0.0
