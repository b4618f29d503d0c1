"""Annotating a stream of any length: in order, on any number of workers, and resumably."""
