"""Lists of names, and the nearest entry to a phrase."""
