"""Speed and memory: one file a kind of measure."""
