"""Start: drop files, or open a sample."""
