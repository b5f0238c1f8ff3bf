"""What runs with the robot: the launcher, the recorder, and the classes that teams import."""
