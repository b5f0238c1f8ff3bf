"""From a URDF, xacro or MJCF file to a robot folder.

`urdf`, and `mjcf` with `equalities`, read a file into a `tree` of bodies. `leg_search`, `legs`,
`linkages`, `upright`, `soles` and `upper_body` find the humanoid in it and pose it at canonical
zero. `masses`, `limits`, `drives` and `shapes` repair or assume the rest. `survey` runs these in
order, `folder` writes the result with what `earlier` keeps of a former import, and `trial` sees
whether it walks and sits. `xacro_file` turns xacro into URDF first.

Joint names, signs and zeros stay the file's, so that angles mean what they always did.
"""
