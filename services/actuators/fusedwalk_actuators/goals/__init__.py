"""From the joint targets of one source at a time to the goals that the servos get."""
