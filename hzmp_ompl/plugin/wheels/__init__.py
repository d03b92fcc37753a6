"""OMPL's Dubins and Reeds-Shepp spaces."""
