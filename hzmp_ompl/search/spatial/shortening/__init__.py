"""The shortest path near a given one, by a cone program on its corridor."""
