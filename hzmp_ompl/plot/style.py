"""The colours of every picture. They stay apart for colour-blind eyes and in grey print."""

OBSTACLE = "#394452"
OBSTACLE_3D = "#7d8da1"
CLEARANCE = "#cdd2d9"
LEAVES = ("#f4f8fc", "#e6f0f9", "#ecf6f1", "#dceaf6", "#f1f0fa", "#e2f1f2", "#fafbf4")
LEAF_EDGE = "#7fa3c4"
CORRIDOR = "#2b7bba"
ELLIPSE = "#e69f00"
PATH = "#d62246"
START = "#009e73"
GOAL = "#6a3fb5"
FRAME = "#8a94a0"
UNKNOWN = "#9db3a8"
MOTION = "#0b6fb8"
ROBOT = "#f0a030"
HEIGHTS = ("#86a0ba", "#a3bfcf", "#cad8d2", "#e9e0c6")  # of obstacles in 3-D, from low to high
OBJECT = "#2f9fd0"  # that is held, or will be
HEADING = "#7a4a00"
REVERSE = "#0b6fb8"
MOVING = "#b5509c"
TIMES = ("#2b2d8c", "#1f8fbf", "#35b779", "#e6b800", "#d62246")  # from early to late
FLEET = ("#d62246", "#0b6fb8", "#009e73", "#e69f00", "#6a3fb5", "#56b4e9", "#8c564b", "#7f8f00")
CHEAP = "#a6dcb9"
DEAR = ("#fdeec4", "#f8cd8b", "#e6a173")  # of a cost map; pale, so that the path stands out
