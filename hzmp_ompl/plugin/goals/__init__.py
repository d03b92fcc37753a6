"""An OMPL goal of any class: what is known of it, and its samples."""
