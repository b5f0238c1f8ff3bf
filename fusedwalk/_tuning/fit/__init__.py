"""Finds how a robot's body differs from its model, from recordings of its walk."""
