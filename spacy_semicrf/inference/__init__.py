"""Lattices and their algorithms. Nothing here knows of spaCy, features or weights."""
