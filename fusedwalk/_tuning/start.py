"""A starting gait for any robot: the tuned igus gait, scaled to its size, mass and servos."""

from math import sqrt
from pathlib import Path

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS
from fusedwalk_common.filters import clamp
from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.tree import fields, flatten, patched
from fusedwalk_common.robot import Robot, load_robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_gait.core import Gait

IDLE_EXTENSION = 0.025  # Standing still, the knees then carry about half of their lasting load.

# The powers of length and of time in each unit.
_DIMENSIONS = {
    "m": (1, 0), "m/rad": (1, 0), "1/m": (-1, 0), "rad/m": (-1, 0),
    "s": (0, 1), "1/s": (0, -1), "steps/s": (0, -1), "rad/s": (0, -1),
    "m/s": (1, -1), "m/(rad·s)": (1, -1), "m·s/rad": (1, 1), "rad·s/m": (-1, 1),
}  # fmt: skip
# These suit people, sensors and servos, whatever the body.
_UNSCALED = (
    "safety.",
    "imu.",
    "feed_forward.",
    "gait.handover_lag",
    "kick.ball_radius",
    "speed.ramp_time",
    "speed.smoothing",
)
_BENDS = {"hip_pitch": -1, "knee": 1, "ankle_pitch": -1}  # Canonical directions of a crouch.
_ROOM_TO_BEND = 0.17  # rad that a stride needs beyond the halt pose, above all in the ankle
_LEAST_CROUCH = 0.04  # With straighter legs, a stride would run out of reach instead.
_PLANES = ("sagittal", "lateral")
# Legs that spare the knees, which the paper's robot has too.
_TALL = {"halt.leg_extension": 0.05, "halt.idle_extension": IDLE_EXTENSION}


def scale_of(path: str, size: Size) -> float:
    """The factor from the reference robot's value of a parameter to this robot's."""
    length, time = _DIMENSIONS.get(fields()[path].unit, (0, 0))
    return 1.0 if path.startswith(_UNSCALED) else size.length**length * size.time**time


def with_values(parameters: Parameters, values: dict[str, float]) -> Parameters:
    """Set numbers by path, each held to its range and rounded to what a person would write."""
    rounded = {path: fields()[path].nearest(float(f"{x:.4g}")) for path, x in values.items()}
    return patched(parameters, rounded)


def crouched_pose(robot: Robot, parameters: Parameters) -> list[float]:
    """The halt pose as the walk has it, before the robot has risen to stand tall."""
    crouched = patched(parameters, {"halt.idle_extension": parameters.halt.leg_extension})
    return Gait(robot, crouched).halt_pose(crouched)


def stance(robot: Robot, parameters: Parameters) -> tuple[float, float]:
    """In the halt pose: the soles' distance, and how far the centre of mass is ahead of them."""
    model = Model(robot)
    model.pose(crouched_pose(robot, parameters))
    (left, left_to_trunk), (right, _) = model.sole(0), model.sole(1)
    ahead = (model.data.subtree_com[0] - 0.5 * (left + right)) @ left_to_trunk[:, 0]
    return float(left[1] - right[1]), float(ahead)


def _knee(robot: Robot, size: Size) -> tuple[float, float]:
    """The knee servo's speed (rad/s), and its torque in weights times leg lengths."""
    servo = robot.servo_of("left_knee")
    strength = servo.stall_torque(robot.voltage) / (size.mass * GRAVITY * size.leg)
    return servo.no_load_speed(robot.voltage), strength


def starting_gait(robot: Robot) -> Parameters:
    """The tuned igus gait, fitted to this robot."""
    return _fitted(robot, storage.robot_defaults(load_robot("igus")))


def first_guess(robot: Robot) -> Parameters:
    """A gait from the paper's values and the robot's geometry, with nothing of any tuning.

    The planner's gains are those of a linear inverted pendulum: the foot goes to the capture point.
    """
    size, model = Size.of(robot), Model(robot)
    parameters = _scaled(robot, with_values(Parameters(), _TALL), size)
    parameters = _standing(robot, parameters, size, 0.95 * size.max_width, 0.0)
    model.pose(crouched_pose(robot, parameters))
    height = float(model.data.subtree_com[0][2] - model.sole(0)[0][2])
    time_constant = sqrt(height / GRAVITY)
    # A tilt also moves the estimated centre of mass, so each of the two signs gets half the say.
    weights = {"tilt": height, "tilt_rate": 0.5 * height * time_constant}
    weights |= {"position": 1.0, "velocity": time_constant}
    values = {
        f"planner.{plane}.{name}": 0.5 * x for plane in _PLANES for name, x in weights.items()
    }
    return with_values(parameters, values | {"planner.sagittal.centre": 0.0})


def _fitted(robot: Robot, tuned: Parameters) -> Parameters:
    reference, size = load_robot("igus"), Size.of(robot)
    width, ahead = stance(reference, tuned)
    ahead *= size.sole[0] / Size.of(reference).sole[0]
    return _standing(robot, _scaled(robot, tuned, size), size, width * size.length, ahead)


def _scaled(robot: Robot, tuned: Parameters, size: Size) -> Parameters:
    """From values that suit a robot of the igus's size and servos."""
    reference = load_robot("igus")
    values = {
        path: value * scale_of(path, size)
        for path, value in flatten(tuned).items()
        if isinstance(value, float)
    }
    speed, strength = _knee(robot, size)
    reference_speed, reference_strength = _knee(reference, Size.of(reference))
    # The step rate must suit the body's own rocking, even if the servos are slow for its size.
    # Those get shorter steps instead.
    values["gait.frequency"] = min(values["gait.frequency"], size.safe_frequency)
    slower = min(1.0, (speed * size.time / reference_speed) ** 0.5)
    for name in DIRECTIONS:  # From the cautious defaults; tuning raises what it can.
        path = f"speed.max_{name}"
        values[path] = getattr(Parameters().speed, f"max_{name}") * scale_of(path, size) * slower
    # A bent knee's load grows with the square root of the extension.
    weaker = min(1.0, sqrt(strength / reference_strength))
    values["halt.leg_extension"] *= max(0.5, weaker)
    return with_values(tuned, values)


def _standing(
    robot: Robot, parameters: Parameters, size: Size, width: float, ahead: float
) -> Parameters:
    """With a halt pose of about this `stance`, and a crouch that the joints have room for."""
    width = clamp(width, 1.25 * size.sole[1], size.max_width)
    while True:
        parameters = _placed(robot, parameters, size, width, ahead)
        extension = parameters.halt.leg_extension
        if extension <= _LEAST_CROUCH or _room_to_bend(robot, parameters) >= _ROOM_TO_BEND:
            break
        parameters = with_values(parameters, {"halt.leg_extension": 0.85 * extension})
    # Legs that hang wide apart stand turned inward, and their soft limit has to go along.
    inward = parameters.limits.leg_x_min + min(0.0, parameters.halt.leg_angle_x)
    return with_values(parameters, {"limits.leg_x_min": inward})


def _placed(
    robot: Robot, parameters: Parameters, size: Size, width: float, ahead: float
) -> Parameters:
    """With a halt pose of this `stance`."""
    for _ in range(4):
        width_now, ahead_now = stance(robot, parameters)
        halt = parameters.halt
        parameters = with_values(
            parameters,
            {
                "halt.leg_angle_x": halt.leg_angle_x + 0.55 * (width - width_now) / size.leg,
                "halt.sagittal.com": halt.sagittal.com - 1.2 * (ahead - ahead_now),
            },
        )
    return parameters


def _room_to_bend(robot: Robot, parameters: Parameters) -> float:
    """In the halt pose: the least way (rad) from a leg joint to the limit that a crouch nears."""
    pose, rooms = crouched_pose(robot, parameters), []
    for joint, angle in zip(robot.joints, pose, strict=True):
        if bend := _BENDS.get(joint.role.partition("_")[2]):
            rooms.append(joint.upper - angle if bend * joint.sign > 0 else angle - joint.lower)
    return min(rooms)


def write_starting_gait(folder: Path) -> None:
    robot = load_robot(folder)
    storage.save(robot.parameters_path, starting_gait(robot), None)
