"""How long the arbiter takes to blend into each of the actuators' states."""

from fusedwalk_actuators.checks.detectors import REJOIN_TIME
from fusedwalk_actuators.machine import Event, State
from fusedwalk_common.parameters.actuators import Safety

_RAMP_WAY = 1.6  # rad. From further off, as from sitting, the ramp takes longer and is no faster.
_HAND_OVER = 0.4  # s, at the least
_RETREAT = 0.2  # s, out of a pose that is about to tip a wrongly assembled robot over
_INTO_MOTION = 0.1  # s. A motion starts from the present pose, so it needs little blending.


def blend_time(state: State, event: Event, safety: Safety, retreats: bool) -> tuple[float, float]:
    """The least seconds, and the seconds for each radian of the furthest joint's way."""
    ramp_time = safety.ramp_time
    if state.name == "starting":
        return ramp_time, safety.limit_ramp_speed * ramp_time / _RAMP_WAY
    if retreats:
        return _RETREAT, 0.0
    if state.name in ("resuming", "finishing"):
        return REJOIN_TIME if event == "recovered" else _HAND_OVER, ramp_time
    if state.source == "stop" or state.name == "falling":
        return 0.0, 0.0  # Each goes on from the gait's last targets by itself.
    return _INTO_MOTION if state.source == "motion" else _HAND_OVER, 0.0
