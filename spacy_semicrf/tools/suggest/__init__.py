"""Choosing the texts that are most worth labelling, and writing them for annotation tools."""
