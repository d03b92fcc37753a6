"""The shortest polyline through a row of portals, with a bound below it: a cone program."""
