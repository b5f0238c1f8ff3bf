"""The ROS 2 bridge, a client of the API. Only `node` and `messages` import ROS."""
