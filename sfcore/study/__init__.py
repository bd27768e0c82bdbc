"""A study and its TOML, a project, and the samples."""
