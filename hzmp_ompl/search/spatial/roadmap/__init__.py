"""The leaves of a hybrid zonotope as the roadmap of a robot, or of a point among solids."""
