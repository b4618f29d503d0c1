"""A semi-Markov CRF entity recogniser for spaCy."""
