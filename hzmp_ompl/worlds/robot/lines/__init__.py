"""Moving an arm's tool in straight lines.

| file | job |
|---|---|
| `line` | Where the tool ought to be at each place |
| `proof` | That a curve of the joints keeps the tool near that, throughout |
| `following` | Steps along the line |
| `search` | Going back, and moving the spare joints, where those steps are stopped |
"""
