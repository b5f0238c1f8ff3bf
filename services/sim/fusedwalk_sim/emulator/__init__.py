"""The simulated robot behind a pseudo-terminal that speaks as Dynamixel or Feetech servos do.

It shares no packet code and no register table with the driver, so that each checks the other.
"""
