"""Measuring: the walk in simulation, and the stack as real processes."""
