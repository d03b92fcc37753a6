"""A rigid body's way through narrow passages: a forest of walks that slide along obstacles."""
