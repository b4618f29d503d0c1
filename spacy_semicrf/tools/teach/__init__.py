"""Learning from a Label Studio project while people label."""
