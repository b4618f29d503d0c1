"""The experiments of the papers that this package builds on, one file a table."""
