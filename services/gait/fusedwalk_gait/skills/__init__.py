"""What the gait can be asked for beyond a velocity: a pose, a kick, and catching itself."""
