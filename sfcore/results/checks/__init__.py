"""Checks of a fit's assumptions: their tests, their verdicts and their remedies."""
