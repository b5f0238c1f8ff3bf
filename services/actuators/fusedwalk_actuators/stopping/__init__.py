"""Stops a walk when the gait or a sensor is lost."""
