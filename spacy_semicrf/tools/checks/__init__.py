"""What `spacy semicrf check` finds in labelled data."""
