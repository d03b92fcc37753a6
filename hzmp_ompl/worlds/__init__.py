"""What the engine plans in: whatever can say if a motion is free, and what lies beside it."""
