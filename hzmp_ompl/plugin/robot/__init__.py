"""A robot in OMPL: its setup, its checker, and its free space within OMPL's bounds."""
