"""Parameters of the skills, mostly in the robot's own units, so that they suit any robot."""

from typing import Annotated as A

from fusedwalk_common.parameters.field import Group, Switch, number, switch


class Recovery(Group, frozen=True):
    """Stepping out of a push while standing."""

    enabled: A[Switch, switch("A standing robot steps to catch itself.")] = False
    threshold: A[
        float, number("1", 0.2, 2, "The capture point's share of the way to the soles' edge.")
    ] = 0.75


class Odometry(Group, frozen=True):
    """Corrects the way that the legs measure for backlash and slip. Scales multiply it."""

    scale_forward: A[float, number("1", 0.7, 1.4, "Walking forward.")] = 1.0
    scale_backward: A[float, number("1", 0.7, 1.4, "Walking backward.")] = 1.0
    scale_sideways: A[float, number("1", 0.7, 1.4, "Stepping sideways.")] = 1.0
    creep_sideways: A[
        float, number("1", -0.3, 0.3, "Unseen way ahead, for each metre of sideways steps.")
    ] = 0.0
    creep_turning: A[
        float, number("m/rad", -0.1, 0.1, "Unseen way to the left, for each rad of a left turn.")
    ] = 0.0
    every_turn: A[Switch, switch("The heading follows falls, motions and being carried.")] = True


class Goto(Group, frozen=True):
    """Walking to a pose, and up to the ball. Lengths are in leg lengths."""

    speed: A[float, number("1", 0.1, 1, "The share of the speed limits that it uses.")] = 1.0
    face_beyond: A[float, number("1", 0, 100, "It always faces a goal this far away.")] = 2.5
    tolerance: A[float, number("1", 0.01, 1, "It has arrived within this distance,")] = 0.04
    heading_tolerance: A[float, number("rad", 0.01, 1, "and within this angle.")] = 0.025
    smooth_fixes: A[Switch, switch("It steers by the mean of a stream of odometry resets.")] = True


class Kick(Group, frozen=True):
    """The kick in the walk. The stroke is the way that the foot swings forward."""

    ball_radius: A[float, number("m", 0.02, 0.15, "The ball's radius.")] = 0.07
    ball_slowing: A[float, number("m/s²", 0.05, 10, "How fast a rolling ball loses speed.")] = 1.0
    to_the_side: A[Switch, switch("It kicks sideways where that is sooner.")] = True
    swing: A[
        float, number("rad", 1, 8, "The kicking step lasts as long as the servos need for this,")
    ] = 4.2
    max_step_time: A[float, number("1", 1, 2.5, "but at most so many nominal steps.")] = 1.8
    pendulum_limit: A[Switch, switch("It also ends before the robot falls onto that foot.")] = True
    allow_for_twist: A[Switch, switch("It aims inward, since the swing turns the trunk.")] = True
    effort: A[float, number("1", 0.2, 2, "The stroke's peak speed, in the servos' own.")] = 0.8
    reach: A[float, number("1", 0.1, 0.9, "The longest stroke, in leg lengths.")] = 0.465
    gap: A[float, number("1", 0.2, 1.5, "From the toes to the ball, in strokes.")] = 0.98
    height: A[float, number("1", 0.2, 1.5, "The toes' height at the ball, in its radii.")] = 0.78
    lift: A[float, number("1", 0, 0.3, "More lift than in a step, in leg lengths.")] = 0.08
    follow_through: A[float, number("1", 0, 1, "The foot lands so many strokes on.")] = 0.17
    drive: A[float, number("1", -0.5, 1, "The trunk follows it by so many strokes.")] = 0.47
    lean: A[float, number("1", -0.5, 0.5, "Forward lean for each rad of the stroke.")] = 0.22
