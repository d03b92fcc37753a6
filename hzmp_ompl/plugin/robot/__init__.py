"""A robot in OMPL: its setup, checker and engine."""
