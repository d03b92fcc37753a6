"""What the planner minimises: path length, a preference, or an objective of OMPL's."""
