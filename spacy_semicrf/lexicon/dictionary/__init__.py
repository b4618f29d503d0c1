"""Lists of names, and the nearest entry to a phrase. Nothing here knows of spaCy."""
