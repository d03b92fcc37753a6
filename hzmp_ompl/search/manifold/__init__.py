"""Paths on a manifold that is known only by a user's projection and checker, as OMPL's is.

It has the engine's driver and incumbent. Its finders are Python, since every state costs several
calls of the user's code, and so the budget is of those calls and not of arithmetic.
"""
