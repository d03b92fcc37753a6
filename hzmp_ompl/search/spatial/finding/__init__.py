"""Routes: over the faces of leaves, or through the world itself."""
