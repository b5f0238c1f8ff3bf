"""Where a search from scratch starts, for a robot of the reference robot's size with ankles.

These are round numbers near which searches on robots of 3 to 7 kg have ended. They are far from
the paper's values, and a search would take long to get here.
"""

WITH_ANKLES = {
    "gait": {
        "frequency": 2.9, "double_support": 0.2, "swing_margin": 0.1, "lift": 0.068,
        "lift_per_swing_x": 0.16, "lift_per_swing_y": 0.35, "lift_angle": -0.1, "level": 0.3,
        "sway": 0.025, "sway_lead": -0.2, "shift_per_swing": 0.13, "arm_swing": 1.2,
        "crouch_unplanned": 0.09, "lean_forward": -0.05,
    },
    "speed": {
        "smoothing": 0.15, "trim": -0.02, "gain_forward": 0.88, "gain_backward": 0.7,
        "gain_sideways": 0.75,
    },
    "halt": {
        "leg_extension": 0.075, "foot_angle_x": 0.045, "foot_angle_y": -0.03, "arm_angle_x": 0.4,
        "arm_angle_y": -0.35, "arm_extension": 0.07,
    },
    "feed_forward": {
        "inertia_gain": 0.6, "pendulum_x": 0.75, "pendulum_y": 0.8, "smoothing": 0.035,
    },
    "feedback": {
        "actions": {"support_fade": 0.2, "hip_reach": 0.3},
        "integral.max_input": 0.04,
        # Timing and slope only tell when they act hard, beyond a deadband.
        "timing": {
            "weight": 8.0, "deadband": 0.09, "deadband_per_speed": 0.4, "lead": 0.3,
            "speed_up": 30.0, "slow_down": 50.0, "max_frequency": 9.0,
        },
        "virtual_slope.gain_with": 4.0,
        "sagittal": {
            "cycle.per_speed": -0.05, "p_deadband": 0.003, "d_deadband": 0.35, "arm.p": 5.5,
            "arm.d": 0.08, "hip": {"p": 0.4, "d": 0.03}, "foot": {"p": -0.25, "d": 0.12},
            "support_foot": {"p": 1.3, "d": 0.23}, "com": {"p": -0.1, "d": 0.015},
        },
        "lateral": {
            "cycle.sine": 0.025, "d_deadband": 0.27, "arm.p": 4.5, "hip": {"p": 0.8, "d": 0.06},
            "foot": {"p": -0.2, "d": -0.03}, "support_foot": {"p": 0.0, "d": 0.15},
            "com": {"p": 0.15, "d": 0.03},
        },
        "with_planner": {
            "sagittal": {
                "arm.p": -1.5, "hip": {"p": 0.2, "d": -0.03}, "foot": {"p": 0.3, "d": -0.09},
                "support_foot.p": 0.5, "com": {"p": -0.08, "d": -0.015},
            },
            "lateral": {
                "hip": {"p": 0.6, "d": -0.01}, "foot": {"p": 0.15, "d": 0.06},
                "support_foot": {"p": 2.0, "d": 0.1}, "com": {"p": 0.15, "d": -0.02},
            },
        },
    },
    "planner": {
        "sagittal": {
            "tilt": 0.55, "position": 1.0, "centre": 0.0, "growth": 1.2, "deadband": 0.075,
            "deadband_per_speed": 0.15, "tilt_rate": 0.05,
        },
        "lateral": {
            "tilt": 1.1, "tilt_rate": 0.1, "position": 0.8, "velocity": 0.03, "centre": 0.0,
            "centre_per_speed": -0.06, "growth": 1.4, "deadband": 0.06, "deadband_per_speed": 0.1,
        },
        "max_ahead": 0.25, "max_back": 0.25, "step_out": 1.7, "widen": -0.4, "hurry_forward": 12.0,
        "max_hurry": 0.5, "hurry_per_speed": -2.0, "timing_feedback": 0.2,
        # Pushed over its support foot, it ends the step quickly to free that foot and step out with
        # it. That takes far harder pushes than waiting does, and no small change leads there.
        "hurry_y": 12.0, "wait": -22.0, "step_in": 1.5,
    },
    "stepping": {
        "max_frequency": 7.5, "max_y": 0.36, "share_x": 0.9, "share_y": 0.5, "hurried_lift": 0.1,
        "duck": 0.05, "give_way": 0.05, "lean": -0.9, "ground_forward": 0.1, "ground_back": 0.0,
        "team_share_x": 0.55, "slow_sway": 0.06, "flatten_x": 2.3, "flatten_y": 2.3,
    },
    "limits": {"arm_y": 1.4, "leg_y": 0.8, "foot": 0.75, "com": 0.07},
    "bracing": {
        "early": 0.22, "time": 0.06, "split": 1.6, "set_back": 0.15, "crouch": 1.5, "lean": 0.3,
        "widen": 0.9,
    },
}  # fmt: skip
