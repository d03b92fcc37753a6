"""From a scene to convex leaves, the faces that they share, and their adjacency."""
