"""Strings, their words and their mentions."""
