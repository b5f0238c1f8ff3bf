"""Tuning: the search in simulation, and the paper's identification steps."""
