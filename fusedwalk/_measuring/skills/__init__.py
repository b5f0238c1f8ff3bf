"""Benchmarks of what the robot does beyond walking at a velocity."""
