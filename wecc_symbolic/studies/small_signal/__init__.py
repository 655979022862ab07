"""Linear models, from the generated Jacobians: one point in depth, or many at once."""
