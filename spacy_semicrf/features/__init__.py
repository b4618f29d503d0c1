"""Docs to arrays: token, segment and document features."""
