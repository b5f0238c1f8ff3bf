"""What legs of any build share. `fusedwalk_gait.legs` puts it together.

`solver` is the interface of a leg's inverse kinematics, which `fusedwalk_gait.planar_leg` and
`fusedwalk_gait.general_leg` implement. `shared_yaw` solves two legs that one servo turns, and
`takeover` passes a corrective action on to the joints that a leg has.
"""
