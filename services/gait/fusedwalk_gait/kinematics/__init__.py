"""The inverse kinematics of legs of any build. `fusedwalk_gait.legs` puts it together."""
