"""Finders and provers for a point among convex solids, whose free space is carved into leaves."""
