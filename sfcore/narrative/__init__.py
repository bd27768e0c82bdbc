"""A model and its results in words. The text is plain: whoever shows it escapes it."""
