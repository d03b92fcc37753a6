"""The shortest polyline through a row of faces, with a bound below it: a cone program."""
