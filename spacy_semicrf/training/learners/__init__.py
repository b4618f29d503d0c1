"""The loss, and the learners that minimise it."""
