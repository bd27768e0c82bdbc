"""The maps that come with the package. ORIGIN.md gives their sources and terms."""
