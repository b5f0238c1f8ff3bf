"""Whole-body motions: their file format, and those that a robot's folder holds."""
