"""Switches that are on by default, but that a file of an earlier release cannot know."""

# By the first format version of recordings that has them. A replay of an earlier one runs without.
ADDED_SWITCHES = {
    "safety.detect_lift": 2,
    "safety.test_encoders": 2,
    "safety.protect": 2,
    "safety.sit_down_by_itself": 2,
    "safety.check_sensors": 3,
    "safety.check_assembly": 3,
    "safety.limit_ramp_speed": 3,
    "safety.spare_ankles": 3,
    "safety.allow_for_delay": 3,
    "gait.firm_stop": 3,
    "bracing.capture_steps": 3,
    "bracing.distrust_feedback": 3,
    "kick.pendulum_limit": 3,
    "odometry.every_turn": 3,
    "limits.avoid_collisions": 3,
    "stepping.guard": 3,
    "goto.smooth_fixes": 3,
    "kick.to_the_side": 3,
    "kick.allow_for_twist": 3,
}
