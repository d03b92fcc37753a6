"""A forklift drives from the dock into an aisle. It writes warehouse.png and warehouse.html."""

import math

from hzmp_ompl import Box, FreeSpace, Scene, rigid_body
from hzmp_ompl.plot import draw, save_page

racks = [Box([x, y], [x + 1.2, y + 6]) for x in (7, 11, 15, 19) for y in (0, 9.5)]
pallets = [Box([3, 5.5], [4.2, 6.7]), Box([12.5, 6.2], [13.7, 7.2])]
hall = Scene([0, 0], [24, 15.5], racks + pallets)  # or load_scene("map.yaml"), for a ROS map

# Its origin is the middle of the axle that does not steer, and it drives along x.
footprint = Box([-0.5, -0.45], [1.5, 0.45])
forklift = rigid_body(footprint, turning_radius=1.2, reverse_weight=2, cusp_cost=1, clearance=0.1)
floor = FreeSpace(hall, robot=forklift)

result = floor.plan([2, 2, 0], [17.6, 13.5, -math.pi / 2], time_limit=0.3)  # x, y and heading
assert result.status == "solved", result.message
motion = floor.trajectory(
    result, max_speed=2.0, max_reverse_speed=0.8, max_acceleration=0.7, max_lateral_acceleration=0.6
)

print(f"{result.length:.1f} m in {motion.duration:.1f} s, in warehouse.png")
print(f"after 5 s, {motion.speed(5):.2f} m/s and {motion.turn_rate(5):.2f} rad/s")
draw(floor, result).figure.savefig("warehouse.png")
save_page("warehouse.html", [(floor, motion)])
