"""The central pattern generator: from phase, swing and corrective actions to a pose."""

from math import cos, pi, sin, tau
from typing import Final

from fusedwalk_common.copying import Constant, Copyable
from fusedwalk_common.filters import smoothstep, soft_clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import Vec3, turn
from fusedwalk_common.state import Feedback, Pose2D
from fusedwalk_common.vectors import add
from fusedwalk_gait import waveforms
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.spaces import AbstractArm, AbstractLeg, SolePose

SIGNS: Final = [1.0, -1.0]  # Outward is +y on the left, side 0.


class Swing(Copyable):
    """The amplitudes of the leg swing (rad), and the leans that go with them."""

    def __init__(
        self,
        x: float = 0.0,
        y: float = 0.0,
        z: float = 0.0,
        lean_forward: float = 0.0,
        lean_right: float = 0.0,
    ) -> None:
        self.x, self.y, self.z = x, y, z
        self.lean_forward, self.lean_right = lean_forward, lean_right


class FootOffset:
    """What a plan adds to a foot: a shift in the trunk frame (m) and three angles (rad)."""

    def __init__(self, shift: Vec3, yaw: float, foot_x: float, foot_y: float) -> None:
        self.shift, self.yaw, self.foot_x, self.foot_y = shift, yaw, foot_x, foot_y


_IN_PLACE: Final = FootOffset((0.0, 0.0, 0.0), 0.0, 0.0, 0.0)


class Adjustment:
    """What following a plan changes in the pattern."""

    def __init__(
        self,
        left: FootOffset = _IN_PLACE,
        right: FootOffset = _IN_PLACE,
        lift: float = 1.0,  # A factor.
        lean: float = 0.0,  # rad, forward
    ) -> None:
        self.feet, self.lift, self.lean = [left, right], lift, lean


class Pose:
    def __init__(self, soles: list[SolePose], arms: list[AbstractArm], left_support: float) -> None:
        self.soles, self.arms, self.left_support = soles, arms, left_support


class Pattern(Constant):
    def __init__(self, legs: Legs) -> None:
        super().__init__(legs)
        self._legs = legs
        self._turns = 1.0 if legs.can_turn else 0.0

    def swing(self, p: Parameters, velocity: Vec3, acceleration_x: float) -> Swing:
        """The swing whose support phase carries the trunk at this velocity.

        Args:
            p: The parameters.
            velocity: Forward and left (m/s), and the turn (rad/s), in the heading's frame.
            acceleration_x: Forward (m/s²).
        """
        gait, speed, legs = p.gait, p.speed, self._legs
        vx, vy, wz = velocity
        vx += speed.trim
        airborne = pi - gait.swing_margin - gait.double_support
        per_turn_rate = (tau - airborne) / (tau * gait.frequency)
        per_speed = per_turn_rate / (legs.length * (1.0 - p.halt.leg_extension))
        x = vx * per_speed * (speed.gain_forward if vx > 0.0 else speed.gain_backward)
        z = wz * per_turn_rate * speed.gain_turn * self._turns
        lean = x * (gait.lean_forward if x > 0.0 else gait.lean_backward)
        lean += acceleration_x * per_speed * gait.lean_acceleration
        y, lean_right = vy * per_speed * speed.gain_sideways, -gait.lean_turn * x * z
        return Swing(x, y, z, legs.sagittal.leans * lean, legs.lateral.leans * lean_right)

    def pose(
        self,
        p: Parameters,
        phase: float,
        blend: float,
        swing: Swing,
        feedback: Feedback,
        adjustment: Adjustment,
        idle: float = 0.0,
        planned: float = 0.0,
        unplanned: float = 0.0,
    ) -> Pose:
        """The soles in the trunk frame, the arms, and the left foot's share of the weight.

        Args:
            p: The parameters.
            phase: The gait phase (rad). The left leg swings in (0, π].
            blend: 0 for the halt pose and 1 for the full gait.
            swing: The amplitudes for the velocity.
            feedback: The corrective actions.
            adjustment: What a plan changes.
            idle: From 0 to 1. It straightens the legs to `halt.idle_extension`, to spare the knees.
            planned: From 0 to 1, how far the bundled planner has taken over.
            unplanned: From 0 to 1, how far the feedback has been left without any plan.
        """
        gait, halt, limits, legs = p.gait, p.halt, p.limits, self._legs
        start, end, buffer = gait.double_support, pi - gait.swing_margin, limits.buffer
        lateral, sagittal = feedback.lateral, feedback.sagittal
        phases = [phase, phase + pi]
        swings = [waveforms.swing(own, start, end) for own in phases]
        lifts = [blend * waveforms.lift(own, start, gait.lift_rounding) for own in phases]
        early = phase + gait.sway_lead
        sway = waveforms.sway(early + pi, start, end) - waveforms.sway(early, start, end)
        height = gait.lift + gait.lift_per_swing_x * abs(swing.x)
        height = (height + gait.lift_per_swing_y * abs(swing.y)) * adjustment.lift

        # Where the ankles have no servo, the hips or a shift of the trunk make the foot's actions.
        roll, pitch = legs.lateral, legs.sagittal
        hip_x = halt.lateral.hip + lateral.hip - blend * swing.lean_right
        hip_y = halt.sagittal.hip + sagittal.hip - blend * swing.lean_forward - adjustment.lean
        feet_x = halt.lateral.foot + lateral.foot + lateral.support_foot
        feet_y = halt.sagittal.foot + sagittal.foot + sagittal.support_foot
        com_x, com_y = pitch.shift(hip_y, feet_y), roll.shift(hip_x, feet_x)
        hip_x, hip_y = roll.hip(hip_x, feet_x), pitch.hip(hip_y, feet_y)
        shift_x = soft_clamp(sagittal.com + com_x, -limits.com, limits.com, 0.3 * limits.com)
        shift_x += halt.sagittal.com - blend * gait.shift_per_swing * swing.x
        shift_y = -soft_clamp(lateral.com + com_y, -limits.com, limits.com, 0.3 * limits.com)
        shift_y -= halt.lateral.com
        slope = feedback.virtual_slope * swing.x * legs.length
        # A robot that tips onto one foot pushes itself back with that leg, unless it may step out.
        reach = (1.0 - planned) * p.feedback.actions.hip_reach * lateral.hip
        # A robot that cannot step out of a push is steadier low. Speed lowers it too.
        crouch = max(0.0, gait.crouch_unplanned - gait.crouch_at_speed * swing.x * swing.x)
        crouch *= smoothstep(unplanned) * legs.length
        taller = idle * max(0.0, halt.leg_extension - halt.idle_extension)

        soles, arms = [], []
        for side, sign in enumerate(SIGNS):
            offset, s, lift = adjustment.feet[side], swings[side], height * lifts[side]
            extension, angle_x, angle_y, angle_z = self._swung(
                p, sign, s, blend, swing, blend * gait.sway * sway, gait.lift_angle * lift
            )
            extension += lift - gait.push * lifts[1 - side] - taller
            # Leaning sideways from the hips would lift one foot, unless that leg gets longer.
            extension += 0.5 * sign * sin(hip_x) * legs.hip_width / legs.length + sign * reach
            alone = waveforms.sole_support(phases[side], start, p.feedback.actions.support_fade)
            foot_x = roll.foot * (sign * halt.foot_angle_x + halt.lateral.foot) + hip_x
            foot_x += offset.foot_x
            foot_x += roll.foot * (lateral.foot + alone * lateral.support_foot)
            foot_y = pitch.foot * (halt.foot_angle_y + halt.sagittal.foot) + hip_y + offset.foot_y
            foot_y += pitch.foot * (sagittal.foot + alone * sagittal.support_foot)
            outward = sign * (angle_x + hip_x)
            leg = AbstractLeg(
                extension,
                sign * soft_clamp(outward, limits.leg_x_min, limits.leg_x_max, buffer),
                soft_clamp(angle_y + hip_y, -limits.leg_y, limits.leg_y, buffer),
                angle_z + self._turns * offset.yaw,
                soft_clamp(foot_x, -limits.foot, limits.foot, buffer),
                soft_clamp(foot_y, -limits.foot, limits.foot, buffer),
            )
            # The virtual slope only ever lifts: most at the front of the swing if it rises ahead.
            rise = blend * 0.5 * (slope * s + abs(slope)) + blend * crouch
            sole = legs.abstract_to_inverse(side, leg)
            x, y, z = add((shift_x, shift_y, rise), offset.shift)
            soles.append(legs.moved(side, sole, x, y, z))

            outward = halt.arm_angle_x + sign * (halt.lateral.arm + lateral.arm)
            arm_y = halt.arm_angle_y + halt.sagittal.arm + sagittal.arm
            arm_y -= blend * gait.arm_swing * swing.x * swings[1 - side]
            arms.append(
                AbstractArm(
                    halt.arm_extension,
                    sign * soft_clamp(outward, limits.arm_x_min, limits.arm_x_max, buffer),
                    soft_clamp(arm_y, -limits.arm_y, limits.arm_y, buffer),
                )
            )
        return Pose(soles, arms, 0.5 + blend * (waveforms.support(phase, start, end) - 0.5))

    def landing(
        self, p: Parameters, swing: Swing, side: int, more_yaw: float = 0.0
    ) -> tuple[Pose2D, float]:
        """Where the sole of `side` lands, seen from the other, and that one's yaw to the trunk."""
        start, end = p.gait.double_support, pi - p.gait.swing_margin
        behind = waveforms.swing(end - pi, start, end)
        more_yaw *= self._turns
        to_x, to_y, to_yaw = self._footprint(p, swing, side, 1.0, 0.5 * more_yaw)
        at_x, at_y, at_yaw = self._footprint(p, swing, 1 - side, behind, -0.5 * more_yaw)
        x, y = turn(to_x - at_x, to_y - at_y, -at_yaw)
        return Pose2D(x, y, to_yaw - at_yaw), at_yaw

    def _footprint(self, p: Parameters, swing: Swing, side: int, s: float, more_yaw: float) -> Vec3:
        """A sole's x, y and yaw in the trunk frame at swing position `s`."""
        extension, angle_x, angle_y, angle_z = self._swung(p, SIGNS[side], s, 1.0, swing, 0.0, 0.0)
        x, y = self._legs.footprint(side, 1.0 - extension, angle_x, angle_y, angle_z + more_yaw)
        return x, y, angle_z + more_yaw

    @staticmethod
    def _swung(
        p: Parameters, sign: float, s: float, blend: float, swing: Swing, sway: float, trim: float
    ) -> tuple[float, float, float, float]:
        """A leg's extension and three angles at swing position `s`, with the foot on the floor."""
        gait, halt = p.gait, p.halt
        spread = gait.push_out_y * abs(swing.y) + gait.push_out_z * abs(swing.z)
        angle_x = sign * halt.leg_angle_x + blend * (s * swing.y + sign * spread) + sway
        angle_y = halt.leg_angle_y - blend * s * swing.x + trim
        angle_z = blend * (s * swing.z + sign * gait.toe_out * abs(swing.z))
        arc = cos(halt.leg_angle_x) * cos(halt.leg_angle_y)
        arc /= max(cos(angle_x) * cos(angle_y), 0.5)
        # The reach that a stride needs grows with its square, so a cruising robot stays tall.
        extension = halt.leg_extension + blend * gait.crouch_at_speed * swing.x * swing.x
        # A swung leg lengthens to keep the trunk at one height. The paper has a `level` of 0.
        length = (1.0 - extension) * (1.0 + gait.level * (arc - 1.0))
        return 1.0 - length, angle_x, angle_y, angle_z
