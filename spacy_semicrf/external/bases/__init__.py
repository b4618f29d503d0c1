"""Another NER model as a lattice, one file a kind."""
