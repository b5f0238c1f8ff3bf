"""Bringing up a new robot: importing its model, and checking and calibrating its hardware."""
