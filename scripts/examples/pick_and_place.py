"""Take a can from the shelf, stand it on the board above, and write a page that plays it."""

from hzmp_ompl import FreeSpace, PoseGoal, Upright, load_robot, load_scene
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.plot import save_page

FORWARDS, UPRIGHT = [0, 1, 0, 1], [0, 0, 0, 1]  # the tool's z along the scene's x; unturned
steps = []


def run(space, result):
    """Add a result's motion to the steps, and return the state at which it ends."""
    assert result.status == "solved", result.message
    steps.append((space, space.trajectory(result, max_acceleration=2.0)))
    return result.waypoints[-1]


cell = FreeSpace(load_scene(EXAMPLES / "shelf.yaml"), robot=load_robot("example"))
before_can = cell.inverse_kinematics(PoseGoal("tool", [0.6, 0.2, 0.25], FORWARDS), near="home")[0]
q = run(cell, cell.plan("home", before_can, converged_after=0.1))
q = run(cell, cell.plan_line(q, PoseGoal("tool", [0.73, 0.2, 0.25], FORWARDS)))

holding = cell.grasped("lower_can", "tool", q)  # the can is now a link, with its own frame
level = Upright("lower_can", [0, 0, 1], 0.05)
above = PoseGoal("lower_can", [0.7, 0.15, 0.55], UPRIGHT)
q = run(holding, holding.plan_line(q, PoseGoal("lower_can", [0.73, 0.2, 0.25], UPRIGHT)))
q = run(holding, holding.plan(q, above, converged_after=0.1, keep=level))
q = run(holding, holding.plan_line(q, PoseGoal("lower_can", [0.7, 0.15, 0.53], UPRIGHT)))

done = holding.released("lower_can", q)
q = run(done, done.plan_line(q, PoseGoal("tool", [0.58, 0.15, 0.55], FORWARDS)))
run(done, done.plan(q, "home", converged_after=0.1))

save_page("pick_and_place.html", steps, "Pick and place")
print(f"{sum(motion.duration for _, motion in steps):.1f} s of motion, in pick_and_place.html")
