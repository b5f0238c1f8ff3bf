"""Closed-loop experiments on the simulated robot, shared by the benchmarks and the tuner."""
