"""The explorer: a map, a density, a ranking and time paths on one period and one selection."""
