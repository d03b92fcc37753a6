"""The earliest arrival when obstacles are known only by a checker of places and times.

A path has rows of a place, in any dimension, and then a time. `query` checks paths, and `finders`
lets `swerves`, `trees`, `following` and `shortcuts` take turns.
"""
