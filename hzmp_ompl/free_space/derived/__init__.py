"""The free space of a checker: obstacles are derived from it, and carved out of the bounds."""
