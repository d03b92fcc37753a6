"""Damage the example robot's files at random: each must be read, or refused in one line.

python scripts/soak/fuzz_robots.py [CASES]
"""

import sys
import tempfile
import traceback
import warnings
from pathlib import Path
from random import Random

from fuzz_readers import damage_bytes, damage_word

from hzmp_ompl import InputError, load_request, load_robot, load_scene
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.worlds.robot import RobotChecker


def use(paths):
    robot = load_robot(paths["arm.urdf"], paths["arm.srdf"], group="arm")
    robot, start, goals = load_request(paths["request.yaml"]).applied_to(robot)
    checker = RobotChecker(load_scene(paths["shelf.yaml"]), robot)
    checker.fault(start), checker.first_blocked(start, goals[0])


def main(cases):
    warnings.simplefilter("ignore")
    random, failures, folder = Random(0), 0, Path(tempfile.mkdtemp())
    sound = {path.name: path for path in sorted(EXAMPLES.iterdir())}
    for case in range(cases):
        name, damage = (
            random.choice(list(sound)),
            random.choice([damage_bytes, damage_word, damage_word]),
        )
        path = folder / f"{case}_{name}"
        path.write_bytes(damage(sound[name].read_bytes(), random))
        try:
            try:
                use(sound | {name: path})
            except InputError as error:
                assert "\n" not in str(error) and len(str(error)) < 600, "not one short line"
            path.unlink()
        except Exception:
            failures += 1
            print(path, traceback.format_exc(limit=-1))
    print(f"{failures} of {cases} cases failed")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000))
