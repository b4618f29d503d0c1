"""What is known about words: dictionaries and vectors."""
