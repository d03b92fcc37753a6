"""MJCF, as MuJoCo's own library compiles it: a robot, and the obstacles about it.

`model.py` names the parts of a compiled file, `robot.py` and `scene.py` read the two halves,
`geoms.py` has their shapes, `contacts.py` says which of them may touch, and `couplings.py` which
joints follow others.
"""
