"""Checks each read of the robot, and names what is wrong."""
