"""Bringing up a real robot, with the stack stopped: the doctor, and calibrating the joints."""
