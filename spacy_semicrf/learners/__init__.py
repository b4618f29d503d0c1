"""Training: the objective, the learners that minimise it, and choices on held-out data."""
