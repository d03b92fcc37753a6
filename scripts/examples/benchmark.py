"""Compare planners on a world of your own. The report is in comparison/report.html."""

import json
import subprocess
import sys
from pathlib import Path

from hzmp_ompl import Ball, Box, Scene, save_scene

obstacles = [Box([3, 0], [4, 7]), Box([6, 3], [7, 10]), Ball([8.5, 3], 1)]
save_scene(Scene([0, 0], [10, 10], obstacles, start=[1, 1], goal=[9, 9]), "rooms.json")

config = {  # in the format of Planner Developer Tools
    "experiment": {
        "context": "rooms",
        "planners": ["defaultHZMP", "checkerHZMP", "defaultBITstar", "defaultRRTConnect"],
        "numRuns": 3,
    },
    "context": {"rooms": {"type": "SceneFile", "scene": "rooms.json", "maxTime": 0.2}},
}
Path("comparison.json").write_text(json.dumps(config))

command = ["benchmark", "comparison.json", "--output", "comparison"]
sys.exit(subprocess.call([sys.executable, "-m", "hzmp_ompl", *command]))  # the same as `hzmp`
