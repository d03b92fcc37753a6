"""What the planner does in each kind of state space."""
