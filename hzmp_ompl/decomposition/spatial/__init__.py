"""Free space among convex obstacles in 3-D and up (and in 1-D), as convex leaves."""
