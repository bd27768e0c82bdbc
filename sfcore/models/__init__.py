"""The model families. Each describes itself in its own folder, and `registry` lists them."""
