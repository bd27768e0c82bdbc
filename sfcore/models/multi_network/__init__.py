"""`multi-network`: several networks and four error components."""
