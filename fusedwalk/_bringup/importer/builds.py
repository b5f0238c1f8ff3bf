"""What the report says about legs that are not the usual six joints, and how they will walk."""

from fusedwalk._bringup.importer.legs import Leg
from fusedwalk._bringup.importer.options import Notes, listed


def describe(legs: list[Leg], knees: str, notes: Notes) -> None:
    """The joints must have their final roles."""
    joints = [joint for leg in legs for joint in leg.joints]

    def having(role: str) -> list[str]:
        return [joint.name for joint in joints if joint.role.endswith(role)]

    if linked := [joint.name for joint in joints if joint.follows]:
        notes.legs.append(f"{listed(linked)}: linked to other joints, with no servo and no goal.")
    if not (yaws := having("hip_yaw")):
        notes.legs.append(
            "There is no hip yaw that could turn the robot, so its turning limit is 0. It walks "
            "forward, backward and sideways, and cannot correct its heading."
        )
    elif len(yaws) == 1:
        notes.legs.append(
            f"{listed(yaws)} turns both legs. The robot turns as any other, with its trunk facing "
            "midway between its feet."
        )
    if not having("ankle_pitch"):
        notes.legs.append(
            "A linkage keeps the soles parallel to the trunk in pitch. The robot balances forward "
            "and back by shifting its trunk and by foot placement."
            if legs[0].sole_stays_parallel
            else "A linkage pitches the soles along with the legs, so the robot will rock on its "
            "heels and toes. It balances forward and back by its hips and by foot placement."
        )
    if not having("ankle_roll"):
        notes.legs.append(
            "There is no ankle roll. The robot balances sideways by hip roll, by foot placement "
            "and by the timing of its steps."
        )
    if knees == "backward":
        notes.legs.append("The knees point backward, as a bird's seem to (--knees).")
    within = [
        body for leg in legs for body in leg.bodies[0].subtree() if leg.foot in body.subtree()
    ]
    unused = [body.hinge.name for body in within if body.hinge not in joints]
    if unused and len(legs[0].servos) < 6:
        notes.check.append(
            f"The legs have too few useful joints, yet {listed(unused)} fit no role and are held. "
            "Check their axes."
        )
    if geared := [j.name for j in joints if not j.follows and not j.is_driven]:
        notes.check.append(
            f"In the file, other joints drive {listed(geared)}. Here each has a servo of its own, "
            "so the real robot needs your code between these goals and its motors."
        )
