"""Other people's models, as bases and as teachers."""
