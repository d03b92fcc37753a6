"""The world of an `Upright` or a `Within`: a vector of a link, confined to a convex region."""
