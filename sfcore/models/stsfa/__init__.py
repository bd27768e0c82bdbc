"""`stsfa`: inefficiency that spreads over space and decays over time."""
