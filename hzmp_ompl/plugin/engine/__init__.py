"""The engine behind the planner: where its obstacles come from, and how it begins a search."""
