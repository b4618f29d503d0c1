"""The components: Docs in, Docs out."""
