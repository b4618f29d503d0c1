"""The model: weights, and how they turn features into a scored lattice."""
