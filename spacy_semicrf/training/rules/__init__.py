"""Learning from lists and patterns, which find only some of a text's names."""
