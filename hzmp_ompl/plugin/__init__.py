"""The OMPL planner."""
