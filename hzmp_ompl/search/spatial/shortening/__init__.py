"""Making a path cheaper: by shortcuts, and by tightening it in its corridor of leaves."""
